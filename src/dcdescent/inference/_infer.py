"""From an estimator and its data to findings."""

import functools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcdescent import fitting
from dcdescent._checks import check_count, check_number
from dcdescent.errors import InputError
from dcdescent.fitting import Data, Spec
from dcdescent.inference._findings import Findings
from dcdescent.inference._intervals import intervals
from dcdescent.inference._score import score_tests
from dcdescent.inference._split import split_tests
from dcdescent.inference._study import Study, why_not
from dcdescent.inference._wald import PlainFit, why_no_plain_fit
from dcdescent.penalties import NoPenalty

_OF_ROWS = {
    "sample_weight": "sample_weight",
    "offset": "offset",
    "entry": "entry",
    "groups": "row_groups",
}


def infer(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    method: str = "score",
    fdr: float = 0.1,
    level: float = 0.95,
    random_state: Any = None,
    *,
    n_jobs: int | None = None,
    **fit_params: Any,
) -> Findings:
    """Test each feature, or each of the `feature_groups`, for an effect beside the others.

    The estimator gives the loss, the groups, the penalty factors and whether there is an intercept.
    Its penalty plays no part, so a discovery need not be in its support.

    Parameters
    ----------
    estimator
        One of dcdescent's. If it is a search that chose the lasso on these rows, its path is used,
        and otherwise the lasso is cross-validated here.
    X, y
        The data, as for the estimator's `fit`.
    method
        "score" takes one Newton step from the lasso for each feature, and controls the share of
        false discoveries by the rule of Benjamini and Hochberg. With penalty="none" and many rows
        it is Wald's test. "split" selects on half of the rows and tests on the other, 50 times, and
        bounds the chance of any false discovery.
    fdr
        That share, or that chance.
    level
        The coverage of the intervals.
    random_state
        Seeds the folds and the halves. By default the estimator's does.
    n_jobs
        Threads for the halves. By default the estimator's.
    fit_params
        `sample_weight`, `offset`, `entry` and `groups`, as they were given to `fit`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import DCRegressorCV, infer
    >>> X, y = load_diabetes(return_X_y=True)
    >>> infer(DCRegressorCV().fit(X, y), X, y, fdr=0.01).discoveries
    array([1, 2, 3, 8])
    """
    estimator = getattr(estimator, "best_estimator_", estimator)
    if hasattr(estimator, "steps"):
        raise InputError(
            "infer takes the last step of a Pipeline, as in infer(pipeline[-1], "
            "pipeline[:-1].transform(X), y). That is valid if the other steps did not look at y."
        )
    if not hasattr(estimator, "_spec"):
        raise InputError(
            f"infer takes one of dcdescent's estimators, not {type(estimator).__name__}."
        )
    if unknown := fit_params.keys() - _OF_ROWS.keys():
        raise InputError(
            f"infer takes {', '.join(_OF_ROWS)} for the rows, but not {unknown.pop()}."
        )
    for name, was_given in ("offset", "uses_offset_"), ("entry", "_uses_entry"):
        if getattr(estimator, was_given, False) and fit_params.get(name) is None:
            raise InputError(f"The estimator was fitted with {name}, so give that here too.")
    spec = estimator._spec(X)
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        random_state = int(2**31 * random_state.random())
    if random_state is not None:
        check_count("random_state", random_state, at_least=0)
        spec = replace(spec, seed=random_state % 2**32)
    data = fitting.read_data(spec.family, X, y, **{_OF_ROWS[k]: v for k, v in fit_params.items()})
    known = getattr(estimator, "feature_names_in_", None)
    if not (
        known is None or data.feature_names is None or np.array_equal(known, data.feature_names)
    ):
        raise InputError(
            "X must have the columns that the estimator was fitted to, in their order."
        )
    if doubt := data.doubt_on_counts("the tests count"):
        warnings.warn(doubt, stacklevel=2)
    names = (
        getattr(X, "variants", data.feature_names)
        if not hasattr(X, "columns")
        else data.feature_names
    )
    n_jobs = getattr(estimator, "n_jobs", None) if n_jobs is None else n_jobs
    return infer_from(
        spec, replace(data, feature_names=names), estimator, method, fdr, level, n_jobs
    )


def infer_from(
    spec: Spec,
    data: Data,
    estimator: Any,
    method: str,
    fdr: float,
    level: float = 0.95,
    n_jobs: int | None = None,
) -> Findings:
    """`infer`, for a caller that has built its own spec, as the command does."""
    if method not in ("score", "split"):
        raise InputError(f"method must be 'score' or 'split', not {method!r}.")
    for name, value in ("fdr", fdr), ("level", level):
        check_number(name, value, above=0)
        if value >= 1:
            raise InputError(f"{name} must lie between 0 and 1, not {value:g}.")
    if reason := why_not(spec, data):
        raise InputError(reason)
    study, plain, frequencies = Study(spec, data, estimator), None, None
    if method == "split":
        p, frequencies = split_tests(study, n_jobs)
    else:
        if isinstance(spec.penalty, NoPenalty) and not why_no_plain_fit(study):
            plain = PlainFit(study, data, np.flatnonzero(study.is_allowed), is_trusting=True)
        if plain is not None and plain.fit.converged:
            p, (units, found) = np.full(study.n_units, np.nan), plain.p_values()
            p[units] = found
        else:
            p = score_tests(study)
    q = p if method == "split" else _benjamini_hochberg(p)
    return Findings(
        p_values=np.nan_to_num(p, nan=1.0),
        q_values=np.nan_to_num(q, nan=1.0),
        discoveries=np.flatnonzero((q <= fdr)[study.codes] & study.is_allowed),
        frequencies=frequencies,
        method=method,
        fdr=fdr,
        level=level,
        feature_names=data.feature_names,
        classes=data.target.classes if data.target.n_outputs > 1 else None,
        labels=spec.groups and spec.groups.labels,
        find_intervals=functools.partial(intervals, study, level, plain),
    )


def _benjamini_hochberg(p: np.ndarray) -> np.ndarray:
    """NaN stands for a unit that was not tested."""
    q, order = np.full(len(p), np.nan), np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    bounds = p[order] * len(order) / np.arange(1, len(order) + 1)
    q[order] = np.minimum.accumulate(bounds[::-1])[::-1]
    return q
