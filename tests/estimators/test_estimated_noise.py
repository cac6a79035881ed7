"""What a fit learns of its loss from its errors: a dispersion, a width, a gentler penalty."""

import numpy as np
import pytest
from family_cases import assert_agree, physician, real_data, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import log_loss

from dcdescent import DCClassifier, DCRegressor, DCRegressorCV, regularization_path
from dcdescent.models import Model, load_model

NB = {"loss": "negative_binomial"}


def test_the_negative_binomial_agrees_with_mass(in_r):
    X, y, exposure = physician()
    weights, offset = 1 + np.arange(len(y)) % 3, np.log(exposure)
    program = """fit <- glm.nb(y ~ X + offset(o), weights = w, control = glm.control(1e-12, 100))
    c(1 / fit$theta, 1 - fit$deviance / deviance(update(glm(y ~ 1, negative.binomial(fit$theta),
      weights = w))), coef(fit))"""
    expected = in_r("MASS", program, X=X, y=y, o=offset, w=weights)
    model = DCRegressor(penalty="none", tol=1e-8, **NB).fit(X, y, weights, offset)
    assert model.converged_ and model.dispersion_ == pytest.approx(expected[0], rel=1e-6)
    assert model.score(X, y, weights, offset) == pytest.approx(expected[1], rel=1e-5)
    assert_agree(model.coef_, expected[3:], X)


def test_the_negative_binomial_agrees_with_statsmodels():
    import statsmodels.api as sm

    X, y, _ = sample("overdispersed")
    peer = sm.NegativeBinomial(y, sm.add_constant(X)).fit(method="newton", disp=0)
    model = DCRegressor(penalty="none", tol=1e-8, **NB).fit(X, y)
    assert_allclose([model.intercept_, *model.coef_, model.dispersion_], peer.params, atol=1e-5)


def test_the_dispersion_is_the_likeliest_and_repeats_the_fit(tmp_path):
    X, y, _ = sample("overdispersed", n=600)
    model = DCRegressor(**NB).fit(X, y)
    means, found = model.predict(X), model.dispersion_
    logs = [
        stats.nbinom.logpmf(y, 1 / a, 1 / (1 + a * means)).sum()
        for a in found * np.r_[0.99, 1, 1.01]
    ]
    assert np.argmax(logs) == 1
    assert_array_equal(DCRegressor(dispersion=found, **NB).fit(X, y).coef_, model.coef_)
    assert DCRegressor(loss=model.loss_, penalty="l1").fit(X, y).dispersion_ == found
    for other in DCRegressorCV(**NB).fit(X, y).loss_, regularization_path(X, y, **NB).loss:
        assert other.dispersion == pytest.approx(found, rel=0.1)
    saved = load_model(Model.from_estimator(model).save(tmp_path / "model.json"))
    assert saved.family.dispersion == found
    assert_allclose(saved.predict(X), means)


@pytest.mark.filterwarnings("error")
def test_counts_that_vary_little_get_poissons_model_and_no_warning():
    X, _, _ = sample("poisson")
    y = np.random.default_rng(0).binomial(10, 1 / (1 + np.exp(-X[:, 0] / X[:, 0].std())))
    model, poisson = (DCRegressor(penalty="l1", loss=x).fit(X, y) for x in (NB["loss"], "poisson"))
    assert model.dispersion_ == 0
    assert_allclose(model.coef_, poisson.coef_, atol=1e-6)
    for seed in range(5):
        X, y, offset = sample("poisson", seed=seed)
        DCRegressor(loss="poisson").fit(X, y, offset=offset)
        DCRegressor(loss="poisson", alpha=100).fit(X, y, offset=offset)
        DCRegressorCV(loss="poisson").fit(X, y, offset=offset)


def test_visits_are_overdispersed_and_likelier_under_the_negative_binomial():
    table = real_data("physician.csv.gz")
    y, X, held_out = table.pop("y").to_numpy(), table.to_numpy(float), np.arange(4406) % 4 == 0
    for kind in DCRegressor, DCRegressorCV:
        with pytest.warns(UserWarning, match="overdispersed.*negative_binomial"):
            poisson = kind(loss="poisson").fit(X[~held_out], y[~held_out])
    model = DCRegressorCV(**NB).fit(X[~held_out], y[~held_out])
    a, means = model.dispersion_, model.predict(X[held_out])
    ours = stats.nbinom.logpmf(y[held_out], 1 / a, 1 / (1 + a * means)).mean()
    assert ours > stats.poisson.logpmf(y[held_out], poisson.predict(X[held_out])).mean() + 0.5


@pytest.mark.parametrize("noise", [1.0, 3e-3, 1e-5])
@pytest.mark.parametrize("level", [0.1, 0.9])
def test_a_quantile_keeps_its_share_however_small_the_noise(level, noise):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((1000, 6))
    y, given = X[:, :3] @ [0.8, -0.6, 0.4] + noise * rng.standard_normal(1000), {"loss": "quantile"}
    for model in DCRegressorCV(**given), DCRegressor(penalty="none", **given):
        below = y <= model.set_params(quantile=level).fit(X, y).predict(X)
        assert below.mean() == pytest.approx(level, abs=0.015)
    assert DCRegressor(delta=0.5, **given).fit(X, y).delta_ == 0.5


@pytest.mark.parametrize(
    ("loss", "n_classes"), [("logistic", 2), ("logistic", 4), ("multinomial", 4)]
)
def test_default_probabilities_on_wide_data_beat_guessing(loss, n_classes):
    rng = np.random.default_rng(5)
    X = rng.standard_normal((1200, 1500))
    scores = 0.7 * X[:, :8] @ rng.standard_normal((8, n_classes))
    y = np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)
    model = DCClassifier(loss=loss).fit(X[:700], y[:700])
    assert log_loss(y[700:], model.predict_proba(X[700:])) < 0.85 * np.log(n_classes)
