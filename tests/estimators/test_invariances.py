"""What must not change a search, for every family and criterion; and what it must point out."""

import pickle

import numpy as np
import pytest
import sklearn
import skops.io
from family_cases import GROUPS, OPTIONS, estimator, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold, RepeatedKFold, cross_val_score

from dcdescent import DCClassifier, DCClassifierCV, DCRegressor, DCRegressorCV, InputError

pytestmark = pytest.mark.filterwarnings("ignore:The counts are overdispersed")
CRITERIA = ["cv", "cv_1se", "bic", "ebic"]
FOLDS = np.arange(200) % 4
LOSSES_WITH_UNITS = ["squared", "huber", "cauchy", "quantile", "poisson", "tweedie", "gamma"]
SHORT = {"n_alphas": 12, "alpha_min_ratio": 0.02, "tol": 1e-9}


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("family", OPTIONS)
def test_units_of_x_and_the_order_of_rows_and_columns(family, criterion):
    (X, y, _), rng = sample(family), np.random.default_rng(1)
    rows, columns, units = (
        rng.permutation(200),
        rng.permutation(12),
        10.0 ** rng.integers(-3, 4, 12),
    )
    given = {"criterion": criterion, "penalty": "l1", "l2_ratio": 0.3, **SHORT}
    plain = estimator(family, True, cv=FOLDS, **given).fit(X, y)
    other = estimator(family, True, cv=FOLDS[rows], **given).fit(
        X[rows][:, columns] * units, y[rows]
    )
    assert plain.support_.size and other.best_index_ == plain.best_index_
    assert_allclose(other.coef_ * units, plain.coef_[..., columns], atol=1e-6)
    assert_allclose(other.feature_importances_, plain.feature_importances_[columns], atol=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("family", OPTIONS)
def test_whole_weights_are_repeated_rows(family, criterion):
    (X, y, _), counts = sample(family), np.random.default_rng(2).integers(0, 3, 200)
    rows, given = (
        np.repeat(np.arange(200), counts),
        {"criterion": criterion, "penalty": "l1", **SHORT},
    )
    weighted = estimator(family, True, cv=FOLDS, l2_ratio=0.3, **given).fit(X, y, counts)
    repeated = estimator(family, True, cv=FOLDS[rows], l2_ratio=0.3, **given).fit(X[rows], y[rows])
    assert weighted.support_.size and weighted.best_index_ == repeated.best_index_
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-6)


# Poisson's BIC takes y for counts, and a count has no units.
@pytest.mark.parametrize("ratio", [0, 0.5])
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("family", [*LOSSES_WITH_UNITS, "targets", "counts"])
def test_units_of_y(family, criterion, ratio):
    (X, y, _), loss = sample(family), OPTIONS.get(family, {"loss": family})["loss"]
    criterion = "cv" if loss == "poisson" and "bic" in criterion else criterion
    search = DCRegressorCV(loss=loss, criterion=criterion, l2_ratio=ratio, **SHORT)
    plain, other = (sklearn.clone(search).fit(X, unit * y) for unit in (1, 1000))
    assert plain.support_.size
    assert_allclose(other.predict(X) / 1000, plain.predict(X), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("family", ["cox", "logistic", "multinomial"])
def test_units_of_time_and_names_of_classes(family, criterion):
    X, y, _ = sample(family)
    search = estimator(family, True, criterion=criterion, cv=FOLDS, l2_ratio=0.3, **SHORT)
    plain = sklearn.clone(search).fit(X, y)
    assert plain.support_.size
    if family == "cox":
        assert_allclose(search.fit(X, y * [365.25, 1]).coef_, plain.coef_, atol=1e-6)
    else:  # the names sort the other way round
        other = search.fit(X, np.array(["oak", "elm", "ash"])[y]).predict_proba(X)
        assert_allclose(other[:, ::-1], plain.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("family", OPTIONS)
def test_a_fold_is_a_fit_to_its_rows_and_scores_as_in_scikit_learn(family):
    X, y, _ = sample(family, n=203)
    given = {"penalty": "l1", "l2_ratio": 0.3, "tol": 1e-9}
    if family in ("logistic", "multinomial"):
        given["class_weight"] = "balanced"
    scoring = {"logistic": "precision", "multinomial": "neg_log_loss", "cox": "concordance"}
    scoring = scoring.get(family, "neg_mean_absolute_error")
    search = estimator(family, True, alphas=[0.05], cv=KFold(4), scoring=scoring, **given).fit(X, y)
    alone, scoring = estimator(family, alpha=0.05, **given), None if family == "cox" else scoring
    scores = cross_val_score(alone, X, y, cv=KFold(4), scoring=scoring)
    assert_allclose(-search.fold_values_[:, 0], scores, rtol=1e-6)
    assert -search.criterion_values_[0] == pytest.approx(scores.mean(), rel=1e-6)


@pytest.mark.parametrize("criterion", ["cv", "bic"])
@pytest.mark.parametrize("family", ["multinomial", "cox", "logistic"])
def test_the_paths_of_several_theta_do_not_disturb_each_other_on_threads(family, criterion):
    X, y, _ = sample(family, n=600, d=60)
    one, *others = (
        estimator(family, True, criterion=criterion, n_jobs=n).fit(X, y) for n in (1, 2, 2, 4)
    )
    for other in others:
        for ours, theirs in zip(other.curves_, one.curves_, strict=True):
            assert_array_equal(ours.values, theirs.values)


def through_skops(model, folder):
    saved = skops.io.dumps(model)
    return skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved))


def through_mlflow(model, folder):
    import mlflow.sklearn

    trusted = skops.io.get_untrusted_types(data=skops.io.dumps(model))
    options = {"serialization_format": "skops", "skops_trusted_types": trusted}
    mlflow.sklearn.save_model(model, folder / "model", pip_requirements=[], **options)
    return mlflow.sklearn.load_model(folder / "model")


def through_pickle(model, folder):
    return pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("trip", [through_pickle, through_skops, through_mlflow])
@pytest.mark.parametrize("family", OPTIONS)
def test_a_search_comes_back_whole(family, trip, tmp_path):
    X, y, _ = sample(family)
    search = estimator(family, True, n_alphas=5, l2_ratio=0.3, feature_groups=GROUPS).fit(X, y)
    again = trip(search, tmp_path)
    assert_array_equal(again.predict(X), search.predict(X))
    assert_array_equal(again.path_.predict(X), search.path_.predict(X))
    assert [own.theta for own in again.curves_] == [own.theta for own in search.curves_]
    steps = [model.at(criterion="ebic") for model in (again, search)]
    assert_array_equal(*(step.selected_groups_ for step in steps))
    if family == "cox":
        assert_array_equal(*(model.predict_survival_function(X) for model in (again, search)))
        assert_array_equal(*(step.predict_survival_function(X) for step in steps))
    assert_array_equal(sklearn.clone(again).fit(X, y).coef_, search.coef_)


@pytest.mark.parametrize(
    "given", [{}, {"penalty": "l1"}, {"theta": [3.7, 30]}, {"criterion": "cv_1se"}]
)
def test_the_loss_decides_between_equal_scores(given):
    rng = np.random.default_rng(11)
    X = rng.standard_normal((2400, 10))
    y = rng.random(2400) < expit(4 * X[:, 0])
    model = DCClassifierCV(scoring="roc_auc", **given).fit(X[:400], y[:400])
    assert log_loss(y[400:], model.predict_proba(X[400:])) < 0.36  # guessing has 0.69


def test_one_split_and_repeats_have_the_error_of_their_rows():
    X, y, _ = sample("squared", d=40)
    split, given = [(np.arange(140), np.arange(140, 200))], {"penalty": "l1", "alphas": [0.05]}
    one = DCRegressorCV(cv=split, **given).fit(X, y)
    losses = (y - one.held_out_predictions_)[140:] ** 2 / 2
    assert one.criterion_errors_[0] == pytest.approx(losses.std() / np.sqrt(60), rel=0.35)
    repeats = DCRegressorCV(cv=RepeatedKFold(n_repeats=10, random_state=0), **given).fit(X, y)
    losses = (y - repeats.held_out_predictions_) ** 2 / 2
    assert repeats.criterion_errors_[0] == pytest.approx(losses.std() / np.sqrt(200), rel=0.35)
    with pytest.warns(UserWarning, match="One split gives a score no standard error"):
        DCRegressorCV(cv=split, criterion="cv_1se", scoring="r2").fit(X, y)


def test_fold_numbers_are_those_folds():
    X, y, _ = sample("squared")
    pairs = [(np.flatnonzero(i != FOLDS), np.flatnonzero(i == FOLDS)) for i in range(4)]
    expected = DCRegressorCV(cv=pairs).fit(X, y).fold_values_
    for numbers in FOLDS, list(FOLDS + 1), np.array(list("abcd"))[FOLDS]:
        assert_array_equal(DCRegressorCV(cv=numbers).fit(X, y).fold_values_, expected)
    for numbers, message in (FOLDS[1:], "199 fold numbers"), (0 * FOLDS, "one fold"):
        with pytest.raises(InputError, match=message):
            DCRegressorCV(cv=numbers).fit(X, y)


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_a_class_that_a_fold_lacks_is_named(loss):
    X, y = sample("squared", n=120)[0], np.repeat(["ash", "elm", "oak"], 40)
    with pytest.warns(UserWarning, match="lack the class 'ash'.*shuffle"):
        DCClassifierCV(loss=loss, cv=KFold(3)).fit(X, y)


@pytest.mark.filterwarnings("error")
def test_an_l2_at_the_edge_of_its_list_is_pointed_out():
    X, y, _ = sample("squared", n=40, d=30)
    for l2, message in ([10, 100], "least l2.*smaller"), ([0, 1e-3], "largest l2.*larger"):
        with pytest.warns(UserWarning, match=message):
            DCRegressorCV(penalty="none", l2=l2).fit(X, y)
    assert DCRegressorCV(penalty="none", l2=[0, 0.3, 100]).fit(X, y).l2_ == 0.3


@pytest.mark.parametrize("years", [np.linspace(20, 200, 200), 1.0 + np.arange(200) % 2])
def test_bic_doubts_rates_that_are_weighted_by_their_exposure(years):
    X, y, _ = sample("poisson")
    with pytest.warns(UserWarning, match="relative.*offset"):
        DCRegressorCV(loss="poisson", criterion="bic").fit(X, y / years, years)


def test_the_advice_on_offsets_in_a_grid_search_works():
    X, y, offset = sample("poisson")
    model = DCRegressor(loss="poisson")
    with pytest.raises(InputError, match="set_score_request\\(offset=True") as caught:
        model.fit(X, y, offset=offset).score(X, y)
    assert "offset=0" not in str(caught.value)
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(offset=True).set_score_request(offset=True)
        grid = GridSearchCV(model, {"alpha": [100, 0.05]}, cv=3).fit(X, y, offset=offset)
    assert grid.best_params_ == {"alpha": 0.05} and grid.best_score_ > 0.5


def test_a_concave_default_stays_where_few_features_carry_the_classes():
    X, y, _ = sample("logistic", n=600)
    assert DCClassifier().fit(X, y).theta_ == 3.7
