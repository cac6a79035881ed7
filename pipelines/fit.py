"""`pipeline=fit`: choose λ or k, score on held-out rows, and save and log the model."""

import logging
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning

from dcdescent import tracking
from dcdescent.datasets._files.spelling import counted
from dcdescent.errors import InputError
from dcdescent.models import Model, _storage

from ._invocation import Invocation
from ._modelling import report
from ._modelling.estimator import FitJob, prepare_fit
from ._modelling.outputs import for_this_job, write_coefficients
from ._modelling.scores import held_out_rows, in_words, measure
from ._outputs import write_config
from ._schema import Config

logger = logging.getLogger(__name__)

_FEWEST_ROWS_TO_SPLIT = 10


def run(config: Config, invocation: Invocation) -> None:
    folder = invocation.output_dir
    own_copy = destination = folder / _storage.NAME_IN_A_FOLDER
    if config.output is not None:
        destination = for_this_job(_storage.file_at(config.output), invocation)
        _storage.check_destination(destination)
    job = prepare_fit(config, invocation)
    store = tracking.open_store(config.tracking.experiment)
    with store.start_run(job.run_name, job.settings, _tags(job, invocation)) as tracked:
        started = time.perf_counter()
        estimator, model = _fit_and_score(job)
        seconds = time.perf_counter() - started
        # On disk first, so that the model outlives a failure of the store or of its destination.
        with tracking.uninterrupted():
            _save(model, own_copy, destination)
        per_sd = report.effects(model, job.dataset.X)
        files = [own_copy, write_config(job.settings, folder)]
        files += [write_coefficients(model, folder / "coefficients.csv")]
        files += report.write_plots(estimator, model, per_sd, job.run_name, folder)
        status = "converged" if estimator.converged_ else "not converged"
        tracked.log_final(0, _metrics(estimator, model) | {"seconds": seconds}, {"status": status})
        tracked.log_files(files)
        uri = tracking.log_model(store, tracked, own_copy)

    if invocation.in_sweep:
        scores = in_words(model.details["held_out"]) or "not scored"
        size = counted(len(model.support), "feature")
        print(f"{job.run_name}: {_choice(model)}, {size}, {scores}, saved as {destination}")
        return
    print(_lines(_about(job, model)), *report.feature_table(model, per_sd), sep="\n")
    places = {"model": destination, "plots": folder, "logged as": uri}
    places |= {"MLflow UI": store.ui_command, "then open": store.ui_url} if uri else {}
    print(_lines(places))


def _fit_and_score(job: FitJob) -> tuple[Any, Model]:
    X, labels, options = job.dataset.X, job.labels, job.options
    share = options.holdout if len(labels) >= _FEWEST_ROWS_TO_SPLIT else 0.0
    held_out = held_out_rows(labels, share, is_classifier(job.estimator), job.settings["seed"])
    scores = {}
    if held_out.any():
        estimator = _fit(job, X[~held_out], labels[~held_out], "the rows that are not held out")
        model = Model.from_estimator(estimator, job.dataset)
        predicted = X[held_out][:, model.support] @ model.weights.T + model.intercepts
        predicted = predicted[:, 0] if len(model.weights) == 1 else predicted
        scores = measure(model, predicted, labels[held_out])
    elif options.holdout:
        logger.warning("There are too few rows to hold some out, so the model is not scored.")
    if is_on_all_rows := options.refit or not held_out.any():
        estimator = _fit(job, X, labels, "all rows")
    details = {
        "data": job.dataset.name,
        **{group: job.settings[group]["name"] for group in ("loss", "penalty")},
        "lam": estimator.alpha_ if hasattr(estimator.penalty, "lam") else None,
        "k": estimator.k_,
        "chosen_by": options.criterion if hasattr(estimator, "path_") else None,
        "converged": bool(estimator.converged_),
        "n_rows": len(labels) if is_on_all_rows else int((~held_out).sum()),
        "n_held_out": int(held_out.sum()),
        "held_out": scores,
    }
    return estimator, Model.from_estimator(estimator, job.dataset, **details)


def _fit(job: FitJob, X: Any, labels: np.ndarray, rows: str) -> Any:
    estimator = clone(job.estimator)
    if hasattr(estimator, "cv"):
        estimator.cv = min(estimator.cv, len(labels))
    logger.info("Fitting %s (%s x %s).", rows, f"{X.shape[0]:,}", f"{X.shape[1]:,}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        estimator.fit(X, labels)
    for warning in caught:
        logger.warning("Warning: %s", warning.message)
    return estimator


def _save(model: Model, own_copy: Path, destination: Path) -> None:
    model.save(own_copy)
    try:
        model.save(destination)
    except InputError as error:
        raise InputError(f"{error} The model is kept as {own_copy}.") from error


def _tags(job: FitJob, invocation: Invocation) -> dict[str, str]:
    return {
        "command": invocation.command,
        "data.fingerprint": job.dataset.fingerprint,
        "data.n_samples": str(job.dataset.X.shape[0]),
        "data.n_features": str(job.dataset.X.shape[1]),
    }


def _metrics(estimator: Any, model: Model) -> dict[str, float]:
    details = model.details
    metrics = {f"held_out_{name}": value for name, value in details["held_out"].items()}
    metrics |= {name: details[name] for name in ("lam", "k") if details[name] is not None}
    return metrics | {"nnz": len(model.support), "optimality": estimator.optimality_}


def _choice(model: Model) -> str:
    values = ((name, model.details[name]) for name in ("k", "lam"))
    return (
        ", ".join(f"{name}={value:.4g}" for name, value in values if value is not None) or "no lam"
    )


def _about(job: FitJob, model: Model) -> dict[str, Any]:
    details, (n, d), folds = model.details, job.dataset.X.shape, job.options.folds
    target = model._preprocessing.target or "the target"
    if model.classes is None:
        task = f"{target}, as a number"
        if 2 < len(np.unique(job.labels)) <= 20 and not (job.labels % 1).any():
            task += " (loss=logistic would take its values as classes)"
    elif len(model.classes) == 2:
        task = f"{target}: {model.classes[1]} against {model.classes[0]}"
    else:
        task = f"{target}: {len(model.classes)} classes, each against the rest"
    how = {
        None: "as given",
        "cv": f"by {folds}-fold cross-validation",
        "cv_1se": f"by {folds}-fold cross-validation, within one standard error",
    }.get(details["chosen_by"]) or f"by {details['chosen_by'].upper()}"
    delta = job.settings["loss"].get("delta")
    loss = details["loss"] + (f" (delta={delta:.3g})" if delta else "")
    scores, n_fitted = in_words(details["held_out"]), details["n_rows"]
    return {
        "data": f"{details['data']} ({n:,} rows, {d:,} features)",
        "predicts": task,
        "method": f"{loss} + {details['penalty']}, {_choice(model)} {how}",
        "status": None if details["converged"] else "not converged: see the warning above",
        "held out": scores and f"{scores} (on {details['n_held_out']:,} rows)",
        "selected": f"{len(model.support):,} of {d:,} features, fitted to {n_fitted:,} rows",
    }


def _lines(rows: dict[str, Any]) -> str:
    return "\n".join(f"{label:<11} {text}" for label, text in rows.items() if text)
