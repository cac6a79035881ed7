"""However a fit is asked for, it is the same fit, and its paths say why they ended."""

from dataclasses import dataclass

import pytest
from estimator_cases import classification, regression
from family_cases import estimator, sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from dcdescent import DCRegressorCV, fitting, losses, penalties, regularization_path
from dcdescent.estimators import as_estimator
from dcdescent.families import Family, family_of
from dcdescent.solvers import WorkingSet


@dataclass(frozen=True)
class OwnSquared(losses.Loss):
    def value(self, y, z):
        return 0.5 * (z - y) ** 2

    def derivative(self, y, z):
        return z - y

    def curvature(self, y, z):
        return 1.0

    @property
    def curvature_bounds(self):
        return 1.0, 1.0


@pytest.mark.parametrize(
    ("family", "loss"),
    [
        ("squared", losses.Squared()),
        ("logistic", losses.Logistic()),
        ("poisson", losses.Poisson()),
        ("gamma", losses.Tweedie(2.0)),
        ("tweedie", losses.Tweedie(1.3)),
        ("quantile", losses.Quantile(0.7, 0.3)),
        ("multinomial", losses.Multinomial()),
    ],
)
def test_a_loss_as_an_object_gives_the_search_of_its_name(family, loss):
    X, y, _ = sample(family)
    named = estimator(family, search=True, n_alphas=20).fit(X, y)
    given = type(named)(loss=loss, n_alphas=20).fit(X, y)
    assert [c.theta for c in given.curves_] == [c.theta for c in named.curves_]
    assert_array_equal(given.coef_, named.coef_)
    assert given.score(X, y) == named.score(X, y)


def test_the_fields_of_a_loss_are_taken_as_they_are():
    X, y = regression()
    assert DCRegressorCV(loss=losses.Huber(), n_alphas=5).fit(X, 5 * y).delta_ == 0.01
    assert DCRegressorCV(loss="huber", n_alphas=5).fit(X, 1000 * y).delta_ > 100


def test_a_loss_of_ones_own_gets_the_plain_family():
    X, y = regression()
    assert type(family_of(OwnSquared())) is Family
    own, known = (
        DCRegressorCV(loss=loss, tol=1e-9).fit(X, y) for loss in (OwnSquared(), "squared")
    )
    assert (own.theta_, own.alpha_) == pytest.approx((known.theta_, known.alpha_))
    assert_allclose(own.predict(X), known.predict(X), atol=1e-6)


def test_a_search_returns_the_path_of_its_choice():
    X, y = regression()
    search = DCRegressorCV(penalty="mcp", tol=1e-9).fit(X, y)
    path = regularization_path(X, y, penalty=search.penalty_, alphas=search.alphas_, tol=1e-9)
    assert_allclose(search.path_.coefs, path.coefs, atol=1e-6)


@pytest.mark.parametrize("is_search", [False, True])
@pytest.mark.parametrize("loss", [losses.Huber(), losses.Logistic()], ids=str)
def test_the_estimator_of_a_spec_fits_the_same_again(loss, is_search):
    X, y = classification() if loss.is_classification else regression()
    how = (
        {"grid": fitting.GridSpec(n_alphas=20), "search": fitting.SearchSpec()} if is_search else {}
    )
    family = family_of(loss)
    data = fitting.read_data(family, X, y)
    spec = fitting.Spec(family=family, penalty=penalties.MCP(), solver=WorkingSet(), seed=3, **how)
    spec = fitting.settle(spec, data)
    fitted = as_estimator(spec, data, fitting.fit(spec, data))
    assert fitted.support_.size
    assert_allclose(clone(fitted).fit(X, y).coef_, fitted.coef_, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "options", "ending"),
    [
        ((60, 12), {}, "complete"),
        ((60, 12), {"max_features": 4}, "max_features"),
        ((20, 200), {"alpha_min_ratio": 1e-5, "penalty": "l1"}, "saturated"),
        ((20, 200), {"alphas": [1.0, 1e-5], "penalty": "l1"}, "complete"),
        ((400, 60), {"penalty": "top_k"}, "level"),
    ],
)
def test_a_path_says_why_it_ended(shape, options, ending):
    assert regularization_path(*regression(*shape), **options).ending == ending


def test_a_search_says_why_it_ended():
    X, y = regression(100, 60, noise=2.0)
    assert DCRegressorCV().fit(X, y).path_.ending == "risen"
    assert DCRegressorCV(alpha_min_ratio=0.01).fit(X, y).path_.ending == "complete"
    assert DCRegressorCV(theta=3.7).fit(X[:, :3], y).path_.ending == "flat"
