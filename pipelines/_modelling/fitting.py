"""Fitting a job's estimator, scoring it on held-out rows, and fitting it again on all."""

import logging
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning

from dcdescent.datasets import NewRows, listing, memory_watch
from dcdescent.models import Model

from .estimator import FitJob
from .on_disk import selected_columns
from .progress import progress_bar
from .scores import held_out_rows, measure

logger = logging.getLogger(__name__)

_FEWEST_ROWS_TO_SPLIT = 10


def fit_and_score(job: FitJob) -> tuple[Any, Model]:
    (X, columns), labels, options = without_empty_columns(job.dataset.X), job.labels, job.options
    share = options.holdout if len(labels) >= _FEWEST_ROWS_TO_SPLIT else 0.0
    held_out = held_out_rows(labels, share, is_classifier(job.estimator), job.settings["seed"])
    n_held_out, scores = int(held_out.sum()), {}
    if n_held_out:
        estimator = _fit(job, X[~held_out], labels[~held_out], "the rows that are not held out")
        model = Model.from_estimator(estimator, job.dataset, fitted_columns=columns)
        rows = NewRows(selected_columns(model, job.dataset.X)[held_out], np.ones(n_held_out, bool))
        scores = measure(model, model.decision_function(rows), labels[held_out])
        if model.classes is not None and (absent := np.setdiff1d(labels, labels[held_out])).size:
            names = listing(str(label).removesuffix(".0") for label in absent)
            logger.warning("The scores leave out %s: too few rows to hold one out.", names)
    elif options.holdout:
        logger.warning("There are too few rows to hold some out, so the model is not scored.")
    if is_on_all_rows := options.refit or not n_held_out:
        estimator = _fit(job, X, labels, "all rows")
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


def _fit(job: FitJob, X: Any, labels: np.ndarray, rows: str) -> Any:
    logger.info("Fitting %s (%s x %s).", rows, f"{X.shape[0]:,}", f"{X.shape[1]:,}")
    estimator = clone(job.estimator)
    if hasattr(estimator, "cv"):
        estimator.cv = min(estimator.cv, len(labels))
    with warnings.catch_warnings(record=True) as caught, memory_watch(), progress_bar():
        warnings.simplefilter("always", ConvergenceWarning)
        estimator.fit(X, labels)
    for warning in caught:
        logger.warning("Warning: %s", warning.message)
    return estimator
