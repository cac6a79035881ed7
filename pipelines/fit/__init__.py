"""`pipeline=fit`: choose λ or k, score on held-out rows, and save and log the model."""

import time
from contextlib import ExitStack, chdir, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent import models, tracking
from dcdescent.datasets import counted
from dcdescent.errors import InputError
from dcdescent.matrices import Source
from dcdescent.models import Model

from ..common.files import for_this_job
from ..common.invocation import Invocation
from ..common.runs import data_input, labelled, ui_rows, write_config
from ..common.schema import Config
from ..common.scores import in_words
from . import report
from .job import FitJob, prepare_fit
from .training import checkpoint_folder, fit_and_score


def run(config: Config, invocation: Invocation) -> None:
    folder = invocation.output_dir
    own_copy = destination = folder / models.NAME_IN_A_FOLDER
    if config.output is not None:
        destination = for_this_job(models.file_at(config.output), invocation)
        models.check_destination(destination)
    with chdir(invocation.working_dir):
        job = prepare_fit(config)
        data = data_input(job.dataset, job.settings["dataset"])
    started = time.time()
    with ExitStack() as stack:

        @cache
        def start_run() -> tuple[tracking.Store, tracking.Run]:
            store = tracking.open_store(config.tracking.experiment)
            tags = {"command": invocation.command, **data.tags}
            run = store.start_run(job.run_name, job.settings, tags, [data], started)
            return store, stack.enter_context(run)

        # Loading MLflow takes longer than a small fit, so the model is shown first. A sweep must
        # know which of its jobs have begun.
        if invocation.in_sweep:
            start_run()
        elif isinstance(job.dataset.X, Source):  # a long fit, whose Ctrl-C should not wait for that
            with suppress(tracking.StoreError):
                start_run()
        try:
            fitting_started = time.perf_counter()
            checkpoint = checkpoint_folder(job, config, invocation.working_dir)
            estimator, model = fit_and_score(job, checkpoint)
            seconds = time.perf_counter() - fitting_started
            # On disk first, so that it outlives a failure of the store or of its destination.
            with tracking.uninterrupted():
                _save(model, own_copy, destination)
        except BaseException:
            with suppress(tracking.StoreError):  # which would hide the cause
                start_run()
            raise
        per_sd = report.effects(model, job.dataset.X)
        _show(job, model, per_sd, destination, invocation)
        files = [own_copy, write_config(job.settings, folder)]
        files += [report.write_coefficients(model, folder / "coefficients.csv")]
        try:
            files += report.write_plots(job, estimator, model, folder)
        finally:
            store, tracked = start_run()
        status = "converged" if estimator.converged_ else "not converged"
        tracked.log_final(0, _metrics(estimator, model) | {"seconds": seconds}, {"status": status})
        tracked.log_files(files)
        uri = tracking.log_model(store, tracked, own_copy)
    if not invocation.in_sweep:
        print(labelled([("plots", folder), ("logged as", uri), *(ui_rows(store) if uri else [])]))


def _show(
    job: FitJob, model: Model, per_sd: np.ndarray, destination: Path, invocation: Invocation
) -> None:
    if invocation.in_sweep:
        scores = in_words(model.details["held_out"]) or "not scored"
        size = counted(len(model.support), "feature")
        lines = [f"{job.run_name}: {_choice(model)}, {size}, {scores}, saved as {destination}"]
    else:
        table = report.feature_table(model, per_sd)
        lines = [labelled(_about(job, model).items()), *table, labelled([("model", destination)])]
    print(*lines, sep="\n", flush=True)


def _save(model: Model, own_copy: Path, destination: Path) -> None:
    model.save(own_copy)
    try:
        model.save(destination)
    except InputError as error:
        raise InputError(f"{error} The model is kept as {own_copy}.") from error


def _metrics(estimator: Any, model: Model) -> dict[str, float]:
    details = model.details
    metrics = {f"held_out_{name}": value for name, value in details["held_out"].items()}
    metrics |= {name: details[name] for name in ("lam", "k", "theta") if details[name] is not None}
    return metrics | {"nnz": len(model.support), "optimality": estimator.optimality_}


def _choice(model: Model) -> str:
    """With every value that `penalty.lam` needs beside it to give this model again."""
    values = {name: model.details[name] for name in ("theta", "weight", "k", "lam")}
    shown = {name: value for name, value in values.items() if value is not None}
    if shown["weight"] == 1:
        del shown["weight"]
    if model.details["l2"]:
        shown["l2"] = model.details["l2"]
    return ", ".join(f"{name}={value:.4g}" for name, value in shown.items()) or "no penalty"


def _about(job: FitJob, model: Model) -> dict[str, Any]:
    details, (n, d), folds = model.details, job.dataset.X.shape, job.options.folds
    how = {
        "cv": f" by {folds}-fold cross-validation",
        "cv_1se": f" by {folds}-fold cross-validation, within one standard error",
        "bic": " by BIC",
        "ebic": " by EBIC",
    }.get(details["chosen_by"], "")
    loss = details["loss"] + (f" (delta={details['delta']:.4g})" if details["delta"] else "")
    scores, n_fitted = in_words(details["held_out"]), details["n_rows"]
    return {
        "data": f"{details['data']} ({n:,} rows, {d:,} features)",
        "predicts": report.what_it_predicts(job, model),
        "method": f"{loss} + {details['penalty']}, {_choice(model)}{how}",
        "status": None if details["converged"] else "not converged: see the warning above",
        "held out": scores and f"{scores} (on {details['n_held_out']:,} rows)",
        "selected": f"{len(model.support):,} of {d:,} features, fitted to {n_fitted:,} rows",
        "groups": report.selected_groups(job, model),
    }
