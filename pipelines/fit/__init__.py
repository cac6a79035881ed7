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

from ..common.files import OutputFolder, for_this_job
from ..common.invocation import Invocation
from ..common.messages import JobFailedError
from ..common.runs import CONFIG_FILE, SOURCE_FOLDER, data_input, labelled, ui_rows, write_config
from ..common.schema import Config
from ..common.scores import in_words
from . import report
from .doubts import recording_warnings
from .job import FitJob, prepare_fit
from .page import write_page
from .testing import Tests, run_tests
from .training import checkpoint_folder, fit_and_score

_TABLE = "coefficients.csv"
_TESTS, _PAGE = "inference.csv", "report.html"
_PLOTS = "features", "path", "validation", "diagnostic", "inference"
_OF_A_MODEL = (_TABLE, _TESTS, _PAGE, *(f"{name}.png" for name in _PLOTS))


def run(config: Config, invocation: Invocation) -> None:
    # In that folder throughout, since a matrix on disk is read as it goes.
    with chdir(invocation.working_dir), recording_warnings() as warnings:
        _run(config, invocation, warnings)


def _run(config: Config, invocation: Invocation, warnings: list[str]) -> None:
    folder, destination = OutputFolder(invocation.output_dir), None
    if config.output is not None:
        destination = for_this_job(models.file_at(config.output), invocation)
        models.check_destination(destination)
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
            fitted = fit_and_score(job, checkpoint)
            estimator, model = fitted.estimator, fitted.model
            seconds = time.perf_counter() - fitting_started
            # On disk first, so that it outlives a failure of the store or of its destination.
            with tracking.uninterrupted():
                own_copy = _save(model, job, folder, destination)
            tests = run_tests(job, fitted)
        except BaseException:
            with suppress(tracking.StoreError):  # which would hide the cause
                start_run()
            raise
        per_sd = report.effects(model, job.dataset.X)
        _show(job, model, per_sd, tests, destination or own_copy, invocation)
        try:
            files = [own_copy, own_copy.with_name(CONFIG_FILE)]
            files += filter(Path.is_dir, [own_copy.with_name(SOURCE_FOLDER)])
            files += [own_copy.with_name(models.SCORES_FILE)] * hasattr(estimator, "variants_")
            files += folder.write(lambda path: [report.write_coefficients(model, path / _TABLE)])
            if isinstance(tests, Tests):
                files += folder.write(lambda path: [tests.write(path / _TESTS)])
            files += (
                plots := folder.write(lambda path: report.write_plots(job, fitted, tests, path))
            )
            shown = (
                job,
                fitted,
                tests,
                _about(job, model, tests),
                plots,
                warnings,
                invocation.command,
            )
            files += folder.write(lambda path: [write_page(path / _PAGE, *shown)])
        finally:
            store, tracked = start_run()
        status = "converged" if estimator.converged_ else "not converged"
        metrics = _metrics(estimator, model) | {"seconds": seconds}
        if isinstance(tests, Tests):
            metrics |= {
                "discoveries": len(tests.discoveries),
                "selected_discoveries": tests.n_believed,
            }
        tracked.log_final(0, metrics, {"status": status})
        tracked.log_files(files)
        uri = tracking.log_model(store, tracked, own_copy)
    if not invocation.in_sweep:
        rows = [("report", folder.path / _PAGE), ("plots", folder.path), ("logged as", uri)]
        print(labelled([*rows, *(ui_rows(store) if uri else [])]))
    if folder.complaint:
        raise JobFailedError(folder.complaint)


def _show(
    job: FitJob,
    model: Model,
    per_sd: np.ndarray,
    tests: Tests | str,
    destination: Path,
    invocation: Invocation,
) -> None:
    if invocation.in_sweep:
        scores = in_words(model.details["held_out"]) or "not scored"
        size = counted(len(model.support), "feature")
        lines = [f"{job.run_name}: {_choice(model)}, {size}, {scores}, saved as {destination}"]
    else:
        table = report.feature_table(model, per_sd, tests)
        lines = [
            labelled(_about(job, model, tests).items()),
            *table,
            labelled([("model", destination)]),
        ]
    print(*lines, sep="\n", flush=True)


def _save(model: Model, job: FitJob, folder: OutputFolder, destination: Path | None) -> Path:
    """To the destination and to the job's folder, each even if the other fails."""

    def write_own_copy(path: Path) -> list[Path]:
        return [model.save(path / models.NAME_IN_A_FOLDER), *write_config(job.settings, path)]

    refusal = None
    try:
        if destination:
            model.save(destination)
    except InputError as error:
        refusal = error
    folder.remove_earlier(_OF_A_MODEL, known_by=CONFIG_FILE)
    try:
        own_copy, *_ = folder.write(write_own_copy)
    except JobFailedError as error:
        saved = f" The model is saved as {destination}." if destination else ""
        raise JobFailedError(f"{refusal} {error}" if refusal else f"{error}{saved}") from error
    if refusal:
        raise InputError(f"{refusal} The model is kept as {own_copy}.") from refusal
    return own_copy


def _metrics(estimator: Any, model: Model) -> dict[str, float]:
    details = model.details
    metrics = {f"held_out_{name}": value for name, value in details["held_out"].items()}
    metrics |= {
        name: details[name]
        for name in ("lam", "k", "theta", "dispersion")
        if details[name] is not None
    }
    metrics |= {"l2_ratio": details["l2_ratio"]} if details["l2_ratio"] else {}
    return metrics | {"nnz": len(model.support), "optimality": estimator.optimality_}


def _choice(model: Model) -> str:
    """With every value that `penalty.lam` needs beside it to give this model again."""
    values = {name: model.details[name] for name in ("theta", "weight", "curvature", "k", "lam")}
    shown = {name: value for name, value in values.items() if value is not None}
    if shown["weight"] == 1:
        del shown["weight"]
    shown |= {name: model.details[name] for name in ("l2", "l2_ratio") if model.details[name]}
    words = {name: f"{name}={value:.4g}" for name, value in shown.items()}
    if model.details["is_lasso"]:
        kind = "an elastic net" if "l2_ratio" in words else "the lasso"
        words["theta"] = f"as {kind} (penalty=l1)"
        words.pop("curvature", None)
    return ", ".join(words.values()) or "no penalty"


def _about(job: FitJob, model: Model, tests: Tests | str) -> dict[str, Any]:
    details, (n, d), folds = model.details, job.dataset.X.shape, job.options.folds
    how = {
        "cv": f" by {folds}-fold cross-validation",
        "cv_1se": f" by {folds}-fold cross-validation, within one standard error",
        "bic": " by BIC",
        "ebic": " by EBIC",
    }.get(details["chosen_by"], "")
    fields = (name for name in ("delta", "dispersion") if details[name] is not None)
    loss = details["loss"] + "".join(f" ({name}={details[name]:.4g})" for name in fields)
    scores, n_fitted = in_words(details["held_out"]), details["n_rows"]
    return {
        "data": f"{details['data']} ({n:,} rows, {d:,} features)",
        "predicts": report.what_it_predicts(job, model),
        "method": f"{loss} + {details['penalty']}, {_choice(model)}{how}",
        "status": None if details["converged"] else "not converged: see the warning above",
        "held out": scores and f"{scores} (on {details['n_held_out']:,} rows)",
        "selected": f"{len(model.support):,} of {d:,} features, fitted to {n_fitted:,} rows",
        "groups": report.selected_groups(job, model),
        "tests": tests.in_words() if isinstance(tests, Tests) else tests,
    }
