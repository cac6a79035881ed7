"""`pipeline=solve`: one algorithm on one problem, shown in the terminal and logged to MLflow."""

import logging
from contextlib import chdir

from dcdescent import tracking
from dcdescent.errors import InputError
from dcdescent.solvers import Progress, Result, Status

from ..common.invocation import Invocation
from ..common.messages import JobFailedError
from ..common.scheduler import is_out_of_time
from ..common.schema import Config
from .checkpoints import CheckpointFile, saved_trace
from .job import Job, prepare_job
from .measures import subproblem_measures
from .outputs import TRACE_METRICS, SolveFolder
from .recovery import recovery
from .terminal import ProgressBar, one_line_summary, summary
from .verification import find_fault

logger = logging.getLogger(__name__)


def run(config: Config, invocation: Invocation) -> float:
    """Solve, log and report. Return the final objective."""
    with chdir(invocation.working_dir):
        job = prepare_job(config)
    store = tracking.open_store(config.tracking.experiment)
    checkpoints = CheckpointFile(
        config.checkpoint, invocation.working_dir, job.identity.settings_key, job.identity.source
    )
    folder = SolveFolder(invocation.output_dir)
    tracked = store.start_run(job.run_name, job.settings, _tags(job, invocation), [job.data])
    try:
        with tracked:
            tracked.log_files(folder.write_config(job.settings))
            result = _solve(job, config, checkpoints, tracked)
            metrics = _metrics(result) | {
                "passes": result.passes,
                "setup_seconds": result.setup_seconds,
            }
            try:
                with tracking.uninterrupted():
                    _save(job, result, checkpoints, tracked)
                    _keep(job, result, metrics, folder, tracked)
                if result.status is Status.INTERRUPTED or tracking.stop_signal():
                    raise KeyboardInterrupt  # which also ends a sweep
                metrics |= _assess(job, config, result, tracked)
                job_id = invocation.ticket.job_id if invocation.ticket else None
                tracked.log_files(folder.write_summary(job, result, metrics, job_id))
            finally:
                if invocation.in_sweep:
                    label = invocation.ticket.label if invocation.ticket else job.run_name
                    print(one_line_summary(label, result), flush=True)
                else:
                    print(summary(job, result, metrics, folder.plot, store, tracked.id))
    finally:
        if tracked.is_finished:  # until then, the checkpoint is the only sure copy of the answer
            checkpoints.remove()
    if folder.complaint:
        raise JobFailedError(folder.complaint)
    return result.objective


def _solve(job: Job, config: Config, checkpoints: CheckpointFile, tracked: tracking.Run) -> Result:
    saved = None if config.rerun else checkpoints.read(config.sweep.any_source)
    if saved:
        what = "Taking the answer" if saved.answer else "Going on"
        logger.info("%s from the checkpoint %s. rerun=true starts afresh.", what, checkpoints.path)
    # Logged only once the solver has accepted the checkpoint.
    earlier = dict(saved.arrays if saved else {})

    def log_earlier_trace() -> None:
        for index, passes in enumerate(earlier.get("trace.passes", ())):
            point = {name: values[index] for name, values in saved_trace(earlier).items()}
            del point["passes"]
            tracked.log_trace_point(passes, point)
        if earlier:
            tracked.log_final(0, {}, {"resumed_from": str(earlier.get("run_id"))})
        earlier.clear()

    def on_trace_point(progress: Progress) -> bool:
        log_earlier_trace()
        metrics = _metrics(progress)
        if config.measures.at == "trace":
            metrics |= subproblem_measures(job.problem, progress, config.measures)[0]
        is_stopping = tracking.stop_signal() is not None  # by a scheduler, which grants some time
        checkpoints.save_if_due(progress, tracked.id, is_stopping)
        tracked.log_trace_point(progress.passes, metrics)
        bar.show(progress)
        return is_stopping

    if saved and saved.answer:
        log_earlier_trace()
        return saved.answer
    with ProgressBar(job) as bar, tracking.polled(job.solver.trace_every is not None):
        if saved:
            try:
                result = job.solver.resume(job.problem, saved.arrays, on_trace_point)
                log_earlier_trace()
                return result
            except InputError as error:
                checkpoints.warn_unusable(error)
                earlier.clear()
        start = {} if job.start.x is None else {"x0": job.start.x}
        return job.solver.solve(job.problem, callback=on_trace_point, **start)


def _save(job: Job, result: Result, checkpoints: CheckpointFile, tracked: tracking.Run) -> None:
    if result.status not in (Status.INTERRUPTED, Status.DIVERGED):
        checkpoints.save_answer(result, tracked.id)
    elif result.status is Status.INTERRUPTED and is_out_of_time():
        checkpoints.save_iterate(result, job.problem.fit_intercept, tracked.id)


def _keep(
    job: Job, result: Result, metrics: dict[str, float], folder: SolveFolder, tracked: tracking.Run
) -> None:
    tags = {"status": str(result.status), "message": result.message}
    tracked.log_final(result.passes, metrics, tags)
    tracked.log_files(folder.write_result(job, result))


def _assess(job: Job, config: Config, result: Result, tracked: tracking.Run) -> dict[str, float]:
    """Fail a result that is no answer. Of any other, take the measures that cost passes."""
    if result.status is Status.DIVERGED:
        raise JobFailedError(f"{job.run_name} diverged. {result.message}")
    if config.verify and (fault := find_fault(job, result)):
        raise JobFailedError(f"{job.run_name} is not verified: {fault}.")
    metrics: dict[str, float] = {}
    tags: dict[str, str] = {}
    if config.measures.at != "never":
        metrics, tags = subproblem_measures(job.problem, result, config.measures)
    metrics |= recovery(job.dataset, result)
    tracked.log_final(result.passes, metrics, tags)
    return metrics


def _metrics(point: Progress | Result) -> dict[str, float]:
    """Ours, and those that the solver has logged."""
    if isinstance(point, Result):
        own = {name: float(values[-1]) for name, values in point.trace.metrics.items()}
    else:
        own = point.metrics
    return {name: getattr(point, name) for name in TRACE_METRICS} | own


def _tags(job: Job, invocation: Invocation) -> dict[str, str]:
    return {
        "command": invocation.command,
        "job_key": job.identity.key,
        "settings_key": job.identity.settings_key,
        "source": job.identity.source,
        **job.data.tags,
        **({"data.x0": job.start.digest} if job.start.digest else {}),
    }
