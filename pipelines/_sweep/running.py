"""Giving jobs to Hydra's launcher, and finding out what became of them."""

import gc
import multiprocessing
import shlex
import time
from contextlib import suppress
from pathlib import Path

from hydra.core.utils import JobStatus
from hydra.plugins.launcher import Launcher

from dcdescent import tracking

from .._dispatch import JobFailure, announce_failure, scope_of
from .._invocation import Ticket
from .composing import as_overrides
from .outcomes import Outcome, answer_folders, fetch_outcome, read_outcome
from .planning import PlannedJob

_SECONDS_FOR_WORKERS_TO_SAVE = 10.0


class Runner:
    def __init__(
        self,
        launcher: Launcher,
        store: tracking.Store,
        parent_id: str,
        sweep_id: str,
        folder: Path,
        rerun: bool,
    ) -> None:
        self._launcher, self._store, self._folder = launcher, store, folder
        self._parent_id, self._sweep_id = parent_id, sweep_id
        self._launched = 0
        # Only a FINISHED run counts as done, so one that was left RUNNING misleads nobody.
        done = [] if rerun else store.find_runs("attributes.status = 'FINISHED'")
        self._done = {run.tags.get("job_key"): run for run in reversed(done)}

    def run(self, jobs: list[PlannedJob]) -> list[Outcome]:
        """Run those jobs that are not done yet, and return the outcomes of all."""
        outcomes = {job.id: outcome for job in jobs if (outcome := self._known_outcome(job))}
        missing = [job for job in jobs if job.id not in outcomes]
        if reused := sum(outcome.is_reused for outcome in outcomes.values()):
            print(f"{reused} of {len(jobs)} jobs are done already. rerun=true runs them again.")
        while missing:
            ended = self._launch(missing)
            outcomes |= {outcome.job.id: outcome for outcome in ended}
            missing = [job for job in missing if job.id not in outcomes]
        return [outcomes[job.id] for job in jobs]

    def _known_outcome(self, job: PlannedJob) -> Outcome | None:
        if job.error:
            cause = announce_failure(job.name, job.error)
            return Outcome(job, "failed", cause, self._log_failure(job, cause))
        run = self._done.get(job.key)
        outcome = fetch_outcome(job, self._store, run) if run else None
        if outcome:
            outcome.is_reused = True
        return outcome

    def _launch(self, jobs: list[PlannedJob]) -> list[Outcome]:
        """The outcomes, but for jobs that should be launched again."""
        first, self._launched = self._launched, self._launched + len(jobs)
        overrides = [
            [*as_overrides(job.choices), self._ticket(job, f"[{number}/{len(jobs)}] ").override]
            for number, job in enumerate(jobs, start=1)
        ]
        gc.freeze()  # or each collection walks through all of MLflow's and numba's objects
        try:
            with tracking.interruptible(first=self._let_workers_save):
                returns = self._launcher.launch(overrides, initial_job_idx=first)
        except KeyboardInterrupt:
            self._end_running_children(jobs, "KILLED", "Its sweep was stopped.")
            raise
        except Exception as error:
            return self._after_crash(jobs, error)
        finally:
            gc.unfreeze()
        causes = {}
        for job, returned in zip(jobs, returns, strict=True):
            value = returned.return_value if returned.status is JobStatus.COMPLETED else None
            causes[job.id] = value.cause if isinstance(value, JobFailure) else ""
        return self._collect(jobs, causes)

    def _after_crash(self, jobs: list[PlannedJob], error: Exception) -> list[Outcome]:
        """A worker died, and the launcher gave up on the whole batch."""
        from joblib.externals.loky import BrokenProcessPool

        cause = f"The launcher failed: {type(error).__name__}: {' '.join(str(error).split())}"[:600]
        if isinstance(error, BrokenProcessPool):  # joblib has then ended all of its workers
            self._end_running_children(jobs, "FAILED", cause)
            children = self._children()
            jobs = [job for job in jobs if job.id in children] or jobs
        outcomes = self._collect(jobs, {})
        for outcome in outcomes:
            if outcome.status == "unfinished":
                outcome.error = cause
        return outcomes

    def _collect(self, jobs: list[PlannedJob], causes: dict[str, str]) -> list[Outcome]:
        folders, children, outcomes = answer_folders(self._folder), self._children(), []
        for job in jobs:
            run, cause = children.get(job.id), causes.get(job.id)
            if run and run.status == "FAILED":
                cause = cause or run.tags.get("error", "Its run is marked FAILED.")
            is_finished = cause == "" or (run is not None and run.status == "FINISHED")
            if job.id in folders:
                outcome = read_outcome(job, folders[job.id])
            elif run and is_finished and (fetched := fetch_outcome(job, self._store, run)):
                outcome = fetched
            else:
                status = "failed" if cause else "finished" if is_finished else "unfinished"
                outcome = Outcome(job, status, metrics=run.metrics if run else {})
            outcome.error = cause or ""
            outcome.run_id = run.id if run else self._log_failure(job, cause) if cause else ""
            outcomes.append(outcome)
        return outcomes

    def _log_failure(self, job: PlannedJob, cause: str) -> str:
        """Make the FAILED run of a job that did not get as far as its own."""
        tags = {
            "error": cause[:1000],
            "command": shlex.join(["dcdescent", *as_overrides(job.choices)]),
        }
        settings = {
            group: getattr(job.config, group, {})
            for group in ("algorithm", "dataset", "loss", "penalty")
        }
        with (
            suppress(tracking.StoreError),  # the report still names the job
            tracking.within(scope_of(self._ticket(job))),
            self._store.start_run(job.name, settings, tags) as run,
        ):
            run.outcome = "FAILED"
            return run.id
        return ""

    def _ticket(self, job: PlannedJob, position: str = "") -> Ticket:
        return Ticket(self._sweep_id, self._parent_id, job.id, job.name, position + job.name)

    def _children(self, condition: str = "") -> dict[str, tracking.StoredRun]:
        """By job id; empty while the store is away."""
        with suppress(tracking.StoreError):
            runs = self._store.find_runs(
                f"tags.mlflow.parentRunId = '{self._parent_id}'{condition}"
            )
            return {run.tags.get("sweep_job", ""): run for run in reversed(runs)}
        return {}

    def _running_children(self) -> dict[str, tracking.StoredRun]:
        return self._children(" and attributes.status = 'RUNNING'")

    def _end_running_children(self, jobs: list[PlannedJob], status: str, cause: str) -> None:
        running = self._running_children()
        with suppress(tracking.StoreError):
            for job in jobs:
                if job.id in running:
                    self._store.end_run(running[job.id].id, status, cause)

    def _let_workers_save(self) -> None:
        """Pass a signal on to joblib's workers, which joblib would kill outright."""
        workers = multiprocessing.active_children()
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + _SECONDS_FOR_WORKERS_TO_SAVE
        while workers and self._running_children() and time.monotonic() < deadline:
            time.sleep(0.1)
