"""Delayed entry, and the survival scores, against R, scikit-survival and their definitions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from family_cases import assert_agree, glmnet, sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

from dcdescent import DCSurvival, DCSurvivalCV, InputError, regularization_path


def late(n=200, seed=0):
    """Times with ties, among them entries at the time of a death."""
    X, y, offset = sample("cox", n, 6, seed)
    entry = np.random.default_rng(seed).integers(0, 12, n)
    return X, np.c_[(entry + 1 + np.round(10 * y[:, 0])), y[:, 1]], entry.astype(float), offset


def split_in_spells(X, y):
    """Each subject as two rows, which change nothing."""
    cut, subjects = y[:, 0] / 2, np.tile(np.arange(len(y)), 2)
    return X[subjects], np.r_[np.c_[cut, 0 * cut], y], np.r_[0 * cut, cut], subjects


def structured(y):
    return np.array(list(zip(y[:, 1], y[:, 0], strict=True)), [("dead", bool), ("days", float)])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_fits_hazards_and_concordance_agree_with_coxph(in_r, ties):
    X, y, entry, offset = late()
    y, weights = np.c_[y, np.arange(200) % 2], np.resize([0.5, 0.5, 1.5, 1.5], 200)
    program = f"""
    o <- offset
    fit <- coxph(Surv(entry, y[, 1], y[, 2]) ~ X + offset(o) + strata(y[, 3]), weights = w,
                 ties = '{ties}', robust = FALSE, control = coxph.control(eps = 1e-11))
    z <- drop(X %*% coef(fit)) + o; z <- z - weighted.mean(z, w); s <- y[, 3] == 0
    base <- survfit(coxph(Surv(entry, y[, 1], y[, 2])[s] ~ offset(z[s] - z[1]), weights = w[s],
                          ties = '{ties}', robust = FALSE), se.fit = FALSE)
    steps <- base$cumhaz[base$n.event > 0]
    c(coef(fit), concordance(fit)$concordance, steps / steps[1])"""
    expected = in_r("survival", program, X=X, y=y, entry=entry, offset=offset, w=weights)
    model = DCSurvival(penalty="none", ties=ties, tol=1e-9).fit(X, y, weights, offset, entry)
    assert_agree(model.coef_, expected[:6], X)
    assert model.score(X, y, weights, offset, entry) == pytest.approx(expected[6])
    times = model.baseline_hazards_[0].times
    (steps,) = model.predict_cumulative_hazard_function(X[:1], times, [0], offset[:1])
    assert_allclose(steps / steps[0], expected[7:], rtol=1e-6)


def test_a_transplant_has_the_effect_that_coxph_finds(in_r):
    table = "with(heart, t(cbind(start, stop, event, age, year, surgery, transplant == 1)))"
    start, stop, event, *X = in_r("survival", table).reshape(-1, 7).T
    fit = "coef(coxph(Surv(start, stop, event) ~ age + year + surgery + transplant, heart))"
    model = DCSurvival(penalty="none").fit(np.transpose(X), np.c_[stop, event], entry=start)
    assert_allclose(model.coef_, in_r("survival", fit), atol=1e-5)


def test_a_lasso_path_agrees_with_glmnet(in_r):
    (X, y, entry, _), alphas = late(), [0.2, 0.05, 0.01]
    y[:, 0] += np.random.default_rng(1).uniform(0, 0.5, 200)
    call = glmnet("survival::Surv(entry, y[, 1], y[, 2]), 'cox'")
    path = regularization_path(X, y, loss="cox", penalty="l1", alphas=alphas, entry=entry, tol=1e-9)
    expected = in_r("glmnet", call, X=X, y=y, entry=entry, alphas=alphas)
    assert_agree(path.coefs, expected.reshape(3, -1), X)


@pytest.mark.parametrize("scoring", [None, "concordance", lambda model, X, y: model.score(X, y)])
def test_cutting_subjects_into_spells_changes_no_search(scoring):
    X, y, _, _ = late()
    spells, times, entry, subjects = split_in_spells(X, y)
    shared = {"penalty": "l1", "scoring": scoring, "tol": 1e-9}
    alphas, folds = np.array([0.2, 0.05, 0.01]), np.arange(200) % 4
    whole = DCSurvivalCV(alphas=alphas, cv=folds, **shared).fit(X, y)
    cut = DCSurvivalCV(alphas=alphas / 2, cv=folds[subjects], **shared).fit(
        spells, times, entry=entry
    )
    factor = 1 if scoring else 2  # the loss is a mean over rows
    assert_allclose(factor * cut.fold_values_, whole.fold_values_, rtol=1e-6)
    curves = (model.predict_survival_function(X[:5]) for model in (cut, whole))
    assert_allclose(*curves, atol=1e-7)


def test_folds_keep_a_subjects_spells_together():
    spells, times, entry, subjects = split_in_spells(*late()[:2])
    for cv in 5, GroupKFold(3):
        search = DCSurvivalCV(cv=cv).fit(spells, times, groups=subjects, entry=entry)
        assert search.support_.size
        assert_allclose(*np.split(search.held_out_predictions_, 2))


def test_concordance_is_the_share_of_pairs_at_risk():
    X, y, entry, _ = late()
    model, (time, dead) = DCSurvival().fit(X, y, entry=entry), y.T
    z, outlives = model.predict(X), (time > time[:, None]) | ((time == time[:, None]) & (dead == 0))
    pairs = (dead[:, None] == 1) & outlives & (entry < time[:, None])
    expected = ((z[:, None] > z) + 0.5 * (z[:, None] == z))[pairs].mean()
    assert model.score(X, y, entry=entry) == pytest.approx(expected)
    with pytest.warns(UserWarning, match="set_score_request\\(entry=True"):
        model.score(X, y)


def test_scikit_learn_routes_the_entry_to_each_fold():
    X, y, entry, _ = late()
    given = {"penalty": "l1", "tol": 1e-9}
    search = DCSurvivalCV(alphas=[0.05], cv=KFold(4), scoring="concordance", **given)
    with sklearn.config_context(enable_metadata_routing=True):
        model = DCSurvival(alpha=0.05, **given).set_fit_request(entry=True)
        model.set_score_request(entry=True)
        scores = cross_val_score(model, X, y, cv=KFold(4), params={"entry": entry})
    assert_allclose(-search.fit(X, y, entry=entry).fold_values_[:, 0], scores)


def test_the_brier_score_is_its_definition_without_censoring():
    X, y, _ = sample("cox")
    y[:, 1], train, test = 1, np.arange(120), np.arange(120, 200)
    search = DCSurvivalCV(
        penalty="l1", alphas=[0.05], cv=[(train, test)], scoring="integrated_brier"
    )
    times = np.linspace(*np.quantile(y[:, 0], [0.1, 0.9], method="inverted_cdf"), 50)
    alone = DCSurvival(penalty="l1", alpha=0.05).fit(X[train], y[train])
    errors = ((y[test, :1] > times) - alone.predict_survival_function(X[test], times)) ** 2
    expected = np.trapezoid(errors.mean(axis=0), times) / np.ptp(times)
    assert search.fit(X, y).criterion_values_[0] == pytest.approx(expected, rel=1e-5)


def test_scores_and_hazards_agree_with_scikit_survival():
    from sksurv import linear_model, metrics

    peer = linear_model.CoxPHSurvivalAnalysis(tol=1e-13)
    X, y, _ = sample("cox")
    y[:, 0] += 0.1
    y[1, 0] = 20  # the peer refuses to weigh a row that outlives all training rows
    train, test = np.flatnonzero(np.arange(200) % 3), np.arange(0, 200, 3)
    target, given = structured(y), {"penalty": "none", "ties": "breslow", "tol": 1e-9}
    model = DCSurvival(**given).fit(X[train], target[train])
    times = np.linspace(*np.quantile(y[y[:, 1] == 1, 0], [0.1, 0.9], method="inverted_cdf"), 50)
    theirs = peer.fit(X[train], target[train]).predict_cumulative_hazard_function(X[test])
    ours = model.predict_cumulative_hazard_function(X[test])
    assert_allclose([row(times) for row in ours], [row(times) for row in theirs], rtol=1e-5)
    wrapped = metrics.as_integrated_brier_score_scorer(model, times).fit(X[train], target[train])
    expected = {
        "integrated_brier": -wrapped.score(X[test], target[test]),
        "concordance": -peer.score(X[test], target[test]),
    }
    for scoring, value in expected.items():
        search = DCSurvivalCV(cv=[(train, test)], scoring=scoring, **given).fit(X, target)
        assert search.criterion_values_[0] == pytest.approx(value, rel=1e-6)


def test_curves_are_an_array_whose_rows_can_be_called():
    X, y, _ = sample("cox")
    model, times = DCSurvival().fit(X, y), [-1.0, 0.55, 100.0]
    curves = model.predict_survival_function(X[:4])
    assert_array_equal(
        [row(times) for row in curves], model.predict_survival_function(X[:4], times)
    )
    assert_allclose(np.exp(-model.predict_cumulative_hazard_function(X[:4])), curves)
    for plain in (
        curves[:, ::-1],
        1 - curves,
        curves.mean(axis=0),
        pickle.loads(pickle.dumps(curves)),
    ):
        assert type(plain) is np.ndarray


def test_a_scorer_gets_the_target_as_given_and_the_hazards_of_its_fold():
    X, y, _ = sample("cox")
    train, test, seen = np.arange(100), np.arange(100, 200), []
    y[test, 0] *= 10

    def mean_survival(model, X, y):
        seen.append(y)
        return model.predict_survival_function(X, [1.0]).mean()

    alone = mean_survival(DCSurvival(alpha=0.05).fit(X[train], y[train]), X[test], None)
    search = DCSurvivalCV(alphas=[0.05], theta=3.7, cv=[(train, test)], scoring=mean_survival)
    assert -search.fit(X, structured(y)).criterion_values_[0] == pytest.approx(alone, rel=1e-5)
    assert_array_equal(seen[-1], structured(y)[test])
    search.fit(X, pd.DataFrame(y, columns=["days", "dead"]))
    assert list(seen[-1].columns) == ["days", "dead"] and len(seen[-1]) == 100


@pytest.mark.parametrize("order", [("exit", "event", "entry"), ("event", "entry", "exit")])
def test_times_in_the_place_of_strata_are_pointed_out(order):
    X, y, entry, _ = late()
    table = pd.DataFrame({"exit": y[:, 0], "event": y[:, 1] == 1, "entry": entry})[list(order)]
    with pytest.warns(UserWarning, match="taken for strata.*entry="):
        DCSurvival(penalty="l1").fit(X, table)


@pytest.mark.filterwarnings("error")
def test_matched_pairs_are_strata_and_negative_times_are_doubted():
    X, y, _ = sample("cox")
    DCSurvival(penalty="l1").fit(X, np.c_[y, np.arange(200) // 2])
    y[:10, 0] = -999
    with pytest.warns(UserWarning, match="10 of the times are negative"):
        DCSurvival().fit(X, y)


def test_bad_entries_are_refused():
    X, y, entry, _ = late()
    for bad, message in (y[:, 0], "entry must be less than time"), (entry[1:], "200 rows"):
        with pytest.raises(InputError, match=message):
            DCSurvival().fit(X, y, entry=bad)
    with pytest.raises(InputError, match=r"integrated_brier.*entry"):
        DCSurvivalCV(scoring="integrated_brier").fit(X, y, entry=entry)
    with pytest.raises(InputError, match="entry needs survival"):
        regularization_path(X, y[:, 0], entry=entry)
