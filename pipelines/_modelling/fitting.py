"""Fitting a job's estimator, scoring it on held-out rows, and fitting it again on all."""

import logging
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning

from dcdescent.datasets import NewRows, listing, memory_watch
from dcdescent.losses import Poisson, Tweedie
from dcdescent.models import Model

from .estimator import FitJob
from .measures import measure
from .on_disk import selected_columns
from .progress import progress_bar
from .scores import held_out_rows

logger = logging.getLogger(__name__)

_FEWEST_ROWS_TO_SPLIT = 10


def fit_and_score(job: FitJob) -> tuple[Any, Model]:
    (X, columns), labels, options = without_empty_columns(job.dataset.X), job.labels, job.options
    share = options.holdout if len(labels) >= _FEWEST_ROWS_TO_SPLIT else 0.0
    held_out = held_out_rows(_kinds_of_rows(job), share, job.settings["seed"])
    n_held_out, scores = int(held_out.sum()), {}
    if n_held_out:
        estimator = _fit(job, X[~held_out], columns, ~held_out, "the rows that are not held out")
        model = Model.from_estimator(estimator, job.dataset, fitted_columns=columns)
        rows = NewRows(selected_columns(model, job.dataset.X)[held_out], np.ones(n_held_out, bool))
        given = _beside_the_target(job, held_out)
        predicted = model.decision_function(replace(rows, offset=given.get("offset")))
        scores = measure(model, predicted, labels[held_out], given.get("sample_weight"))
        if not scores:
            logger.warning("No score is defined on the held-out rows, so the model is not scored.")
        if model.classes is not None and (absent := np.setdiff1d(labels, labels[held_out])).size:
            names = listing(str(label).removesuffix(".0") for label in absent)
            logger.warning("The scores leave out %s: too few rows to hold one out.", names)
    elif options.holdout:
        logger.warning("There are too few rows to hold some out, so the model is not scored.")
    if is_on_all_rows := options.refit or not n_held_out:
        estimator = _fit(job, X, columns, slice(None), "all rows")
    penalty = job.penalty
    details = {
        "data": job.dataset.name,
        **{group: job.settings[group]["name"] for group in ("loss", "penalty")},
        "delta": getattr(estimator.loss, "delta", None),
        "k": estimator.k_,
        "lam": estimator.alpha_ if hasattr(penalty, "lam") else None,
        "theta": estimator.theta_,
        "l2": estimator.l2_,
        "weight": penalty.weight,
        "chosen_by": options.criterion if hasattr(estimator, "path_") else None,
        "converged": bool(estimator.converged_),
        "n_rows": len(labels) - (0 if is_on_all_rows else n_held_out),
        "n_held_out": n_held_out,
        "held_out": scores,
    }
    if job.groups:
        details["groups"] = job.groups.names_of(columns[estimator.support_])
    return estimator, Model.from_estimator(
        estimator, job.dataset, fitted_columns=columns, **details
    )


def without_empty_columns(X: Any) -> tuple[Any, np.ndarray]:
    """The columns that a fit sees, and their indices. Hashed features leave millions empty."""
    if not sparse.issparse(X) or not X.nnz:
        return X, np.arange(X.shape[1])
    columns = np.flatnonzero(X.indptr[1:] != X.indptr[:-1])
    starts = np.append(X.indptr[columns], X.indptr[-1])
    return sparse.csc_array((X.data, X.indices, starts), (X.shape[0], len(columns))), columns


def _kinds_of_rows(job: FitJob) -> np.ndarray:
    """A fit needs some rows of each class, some events, or some counts above zero."""
    if is_classifier(job.estimator):
        return job.labels
    if job.dataset.task == "survival":
        return job.labels[:, 1]
    if isinstance(job.estimator.loss, Poisson | Tweedie):
        is_positive = job.labels.reshape(len(job.labels), -1) > 0
        return is_positive[:, is_positive.sum(axis=0).argmin()]
    return np.zeros(len(job.labels))


def _beside_the_target(job: FitJob, rows: Any) -> dict[str, np.ndarray]:
    given = {"sample_weight": job.dataset.weights, "offset": job.dataset.offset}
    return {key: values[rows] for key, values in given.items() if values is not None}


def _fit(job: FitJob, X: Any, columns: np.ndarray, rows: Any, which: str) -> Any:
    """X holds these rows and columns of the data set."""
    logger.info("Fitting %s (%s x %s).", which, f"{X.shape[0]:,}", f"{X.shape[1]:,}")
    estimator, labels = clone(job.estimator), job.labels[rows]
    if job.groups:
        estimator.feature_groups = job.groups.codes[columns]
    if hasattr(estimator, "cv"):
        estimator.cv = min(estimator.cv, len(labels))
    with warnings.catch_warnings(record=True) as caught, memory_watch(), progress_bar():
        warnings.simplefilter("always", ConvergenceWarning)
        estimator.fit(X, labels, **_beside_the_target(job, rows))
    for warning in caught:
        logger.warning("Warning: %s", warning.message)
    return estimator
