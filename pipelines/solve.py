"""`pipeline=solve`: one algorithm on one problem, shown in the terminal and logged to MLflow."""

from dcdescent import tracking
from dcdescent.solvers import Progress, Result, Status

from ._invocation import Invocation
from ._job import Job, prepare_job
from ._measures import subproblem_measures
from ._messages import JobFailedError
from ._outputs import PLOT_FILE, TRACE_METRICS, write_config, write_result
from ._schema import Config
from ._terminal import ProgressBar, one_line_summary, summary


def run(config: Config, invocation: Invocation) -> float:
    """Solve, log and report. Return the final objective."""
    job = prepare_job(config)
    store = tracking.open_store(config.tracking.experiment)
    result = _solve_and_log(job, config, store, invocation)
    if invocation.in_sweep:
        print(one_line_summary(job, result))
    else:
        print(summary(job, result, invocation.output_dir / PLOT_FILE, store))

    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt  # which also ends a sweep
    if result.status is Status.DIVERGED:
        raise JobFailedError(f"{job.run_name} diverged.")
    return result.objective


def _solve_and_log(
    job: Job, config: Config, store: tracking.Store, invocation: Invocation
) -> Result:
    with store.start_run(job.run_name, job.settings, _tags(job, invocation)) as tracked:
        tracked.log_files([write_config(job.settings, invocation.output_dir)])
        with ProgressBar(job) as bar:

            def on_trace_point(progress: Progress) -> None:
                metrics = _metrics(progress)
                if config.measures.at == "trace":
                    metrics |= subproblem_measures(job.problem, progress, config.measures)[0]
                tracked.log_trace_point(progress.passes, metrics)
                bar.show(progress)

            result = job.solver.solve(job.problem, callback=on_trace_point)

        # On disk first, so that the answer outlives a failure of the store.
        files = write_result(job, result, invocation.output_dir)
        tracked.log_final(
            result.passes,
            _metrics(result) | {"passes": result.passes, "setup_seconds": result.setup_seconds},
            tags={"status": str(result.status), "message": result.message},
        )
        tracked.log_files(files)
        if result.status is Status.INTERRUPTED:
            tracked.outcome = "KILLED"
        elif result.status is Status.DIVERGED:
            tracked.outcome = "FAILED"
        elif config.measures.at != "never":
            measured = subproblem_measures(job.problem, result, config.measures)
            tracked.log_final(result.passes, *measured)
    return result


def _metrics(point: Progress | Result) -> dict[str, float]:
    return {name: getattr(point, name) for name in TRACE_METRICS}


def _tags(job: Job, invocation: Invocation) -> dict[str, str]:
    return {
        "command": invocation.command,
        "data.fingerprint": job.dataset.fingerprint,
        "data.n_samples": str(job.problem.n_samples),
        "data.n_features": str(job.problem.n_features),
    }
