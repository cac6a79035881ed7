"""Fitting a job's spec, scoring it on held-out rows, and fitting it again on all."""

import hashlib
import logging
import math
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dcdescent import fitting
from dcdescent.datasets import NewRows, listing, memory_watch
from dcdescent.estimators import as_estimator
from dcdescent.matrices import Source
from dcdescent.models import Model
from dcdescent.penalties import MCP, SCAD, CappedL1, Grouped, NoPenalty
from dcdescent.solvers import WorkingSet

from ..common.schema import Config
from ..common.scores import measure
from .doubts import naming_our_keys, warn_once
from .job import FitJob
from .progress import progress_bar

logger = logging.getLogger(__name__)

_FEWEST_ROWS_TO_SPLIT = 10
_SEARCHED_TWICE = 300_000  # entries of X, up to which a search takes a fraction of a second


def checkpoint_folder(job: FitJob, config: Config, working_dir: Path) -> Path | None:
    """Where a fit to a matrix on disk keeps each step, for the run after one that is killed."""
    if not isinstance(job.dataset.X, Source) or config.checkpoint.every_seconds is None:
        return None
    settings = {k: v for k, v in job.settings.items() if k not in ("output", "tracking")}
    settings["groups"] = job.groups and job.groups.digest
    key = hashlib.sha256(repr((settings, job.dataset.fingerprint)).encode()).hexdigest()[:32]
    folder = config.checkpoint.folder(working_dir) / f"fit-{key}"
    if config.rerun:
        shutil.rmtree(folder, ignore_errors=True)
    return folder


class Check(NamedTuple):
    """A model's linear scores on some rows, with what is known of those."""

    scores: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    entry: np.ndarray | None


@dataclass(frozen=True)
class Fitted:
    estimator: Any
    model: Model
    spec: fitting.Spec  # with the data, what the estimator was fitted to
    data: fitting.Data
    columns: np.ndarray  # of the data set, which `data` has
    check: Check  # on the held-out rows, or on all if there are none
    null_scores: dict[str, float]  # held out, of a model with no feature

    def names_of(self, features: np.ndarray) -> list[str]:
        """Of any of the data set's features. Of genotypes, a model knows only those it selected."""
        labels, names = fitting.variant_labels(self.data.X, features), self.model.feature_names
        return list(map(labels.get, features.tolist(), names(features)))


def fit_and_score(job: FitJob, checkpoint: Path | None) -> Fitted:
    dataset, labels, options, spec = job.dataset, job.labels, job.options, job.spec
    X, columns = without_empty_columns(dataset.X)
    names, doubts = _feature_names(dataset, columns), list[Warning]()
    spec = replace(spec, bounds=spec.bounds.at(columns))
    if job.groups:
        groups = Grouped(spec.penalty, job.groups.codes[columns], None, spec.l1_ratio)
        spec = replace(spec, groups=groups)

    def fit(X: Any, rows: Any, which: str, chosen: Any = None) -> tuple[Any, ...]:
        logger.info("Fitting %s (%s x %s).", which, f"{X.shape[0]:,}", f"{X.shape[1]:,}")
        given = labels[rows], _on(rows, dataset.weights), _on(rows, dataset.offset)
        more: Any = options.class_weight, None, job.on_cluster, _on(rows, dataset.entry)
        data = fitting.read_data(spec.family, X, *given, *more)
        data = replace(data, feature_names=names)
        own = replace(
            spec, search=spec.search and replace(spec.search, cv=min(options.folds, X.shape[0]))
        )
        with naming_our_keys(), memory_watch(), progress_bar() as progress:
            if chosen is None:
                outcome = fitting.fit(own, data, progress, checkpoint)
            else:
                outcome = fitting.fit_choice(chosen, data, checkpoint)
        doubts.extend(outcome.doubts)
        return as_estimator(own, data, outcome, options.class_weight), outcome, own, data

    share = options.holdout if len(labels) >= _FEWEST_ROWS_TO_SPLIT else 0.0
    held_out = _held_out_rows(spec.family.needed_kinds(labels), share, spec.seed)
    n_held_out, chosen = int(held_out.sum()), None
    scores, null_scores = dict[str, float](), dict[str, float]()
    if n_held_out:
        estimator, outcome, own, data = fit(
            X[~held_out], ~held_out, "the rows that are not held out"
        )
        model = Model.from_estimator(estimator, dataset, fitted_columns=columns)
        check = _check(job, model, held_out)
        scores, null_scores = _score(job, model, check, held_out, _null_model(outcome.spec, data))
        is_large = getattr(X, "nnz", math.prod(X.shape)) > _SEARCHED_TWICE
        chosen = outcome if spec.search and options.refit == "auto" and is_large else None
    elif options.holdout:
        logger.warning("There are too few rows to hold some out, so the model is not scored.")
    if is_on_all_rows := options.refit or not n_held_out:
        estimator, _, own, data = fit(
            X, slice(None), "the choice to all rows" if chosen else "all rows", chosen
        )
    warn_once(doubts)
    if repeated := [one.name for one in getattr(estimator, "variants_", ()) if one.has_namesake]:
        note = "%s is also the ID of another variant, so plink --score cannot tell which is meant."
        logger.warning(note, listing(repeated, 3))
    if checkpoint is not None:
        shutil.rmtree(checkpoint, ignore_errors=True)
    details = {
        "data": dataset.name,
        **{group: job.settings[group]["name"] for group in ("loss", "penalty")},
        "delta": estimator.delta_,
        "dispersion": estimator.dispersion_,
        "k": estimator.k_,
        "lam": estimator.alpha_ if hasattr(spec.penalty, "lam") else None,
        "theta": estimator.theta_,
        "is_lasso": _is_lasso(spec, estimator.theta_),
        "curvature": getattr(spec.penalty, "curvature", None),
        "l2_ratio": estimator.l2_ratio_,
        "bounds": options.bounds,
        "l2": estimator.l2_,
        "weight": spec.weight,
        "chosen_by": spec.search and options.criterion,
        "converged": bool(estimator.converged_),
        "n_rows": len(labels) - (0 if is_on_all_rows else n_held_out),
        "n_held_out": n_held_out,
        "held_out": scores,
    }
    if job.groups:
        details["groups"] = job.groups.names_of(columns[estimator.support_])
    model = Model.from_estimator(estimator, dataset, fitted_columns=columns, **details)
    check = check if n_held_out else _check(job, model, ~held_out)
    return Fitted(estimator, model, own, data, columns, check, null_scores)


def _feature_names(dataset: Any, columns: np.ndarray) -> np.ndarray:
    """Or else their indices as the file counts them, since millions of names would take long."""
    if dataset.feature_names:
        return np.array(dataset.feature_names, object)[columns]
    learnt = getattr(dataset, "preprocessing", None)
    return columns + ((learnt and learnt.layout.index_base) or 0)


def _is_lasso(spec: fitting.Spec, theta: float | None) -> bool:
    """Whether θ stands for infinity. Capped L1's is in the target's units, as `spec.theta` is."""
    infinities = fitting.LASSO_THETA, fitting.LASSO_THETA * (spec.theta or 1)
    return isinstance(spec.penalty, SCAD | MCP | CappedL1) and theta in infinities


def without_empty_columns(X: Any) -> tuple[Any, np.ndarray]:
    """The columns that a fit sees, and their indices. Hashed features leave millions empty."""
    if not sparse.issparse(X) or not X.nnz:
        return X, np.arange(X.shape[1])
    columns = np.flatnonzero(X.indptr[1:] != X.indptr[:-1])
    starts = np.append(X.indptr[columns], X.indptr[-1])
    return sparse.csc_array((X.data, X.indices, starts), (X.shape[0], len(columns))), columns


def selected_columns(model: Model, X: Any) -> Any:
    """The model's features of its own training matrix, in memory."""
    return model.read(X).X if isinstance(X, Source) else X[:, model.support]


def _check(job: FitJob, model: Model, rows: np.ndarray) -> Check:
    dataset, truth = job.dataset, job.labels[rows]
    new = NewRows(selected_columns(model, dataset.X)[rows], np.ones(len(truth), bool))
    scores = model.decision_function(replace(new, offset=_on(rows, dataset.offset)))
    return Check(scores, truth, _on(rows, dataset.weights), _on(rows, dataset.entry))


def _null_model(spec: fitting.Spec, data: fitting.Data) -> np.ndarray:
    """Its intercepts."""
    known = {
        name: getattr(spec, name) for name in ("family", "delta", "dispersion", "fit_intercept")
    }
    empty = replace(data, X=np.zeros((data.X.shape[0], 1)), feature_names=None, on_cluster=False)
    outcome = fitting.fit(fitting.Spec(penalty=NoPenalty(), solver=WorkingSet(), **known), empty)
    return np.hstack([fit.intercept for fit in outcome.model])


def _score(
    job: FitJob, model: Model, check: Check, held_out: np.ndarray, intercepts: np.ndarray
) -> tuple[dict[str, float], dict[str, float]]:
    """The model's measures, and those of the intercepts alone."""
    truth, offset = check.y, _on(held_out, job.dataset.offset)
    if len(intercepts) > len(model.intercepts):  # a softmax of two scores is saved as one
        intercepts = np.diff(intercepts)
    null = (
        np.broadcast_to(intercepts, check.scores.shape).T + (0.0 if offset is None else offset.T)
    ).T
    scores, null_scores = (
        measure(model, own, truth, check.weights, offset, check.entry)
        for own in (check.scores, null)
    )
    if not scores:
        logger.warning("No score is defined on the held-out rows, so the model is not scored.")
    if model.classes is not None and (absent := np.setdiff1d(job.labels, truth)).size:
        names = listing(str(label).removesuffix(".0") for label in absent)
        logger.warning("The scores leave out %s: too few rows to hold one out.", names)
    return scores, null_scores


def _on(rows: Any, values: np.ndarray | None) -> np.ndarray | None:
    return None if values is None else values[rows]


def _held_out_rows(kinds: np.ndarray, share: float, seed: int) -> np.ndarray:
    """A mask of random rows. Each kind gives its share, but keeps two rows to learn from."""
    rng, held_out = np.random.default_rng(seed), np.zeros(len(kinds), dtype=bool)
    groups = np.unique(kinds, return_inverse=True)[1]
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        count = max(min(round(share * len(rows)), len(rows) - 2), 0)
        held_out[rng.choice(rows, count, replace=False)] = True
    return held_out
