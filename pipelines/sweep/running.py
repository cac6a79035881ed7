"""Giving jobs to Hydra's launcher, and finding out what became of them."""

import gc
import multiprocessing
import os
import platform
import shlex
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hydra.plugins.launcher import Launcher

from dcdescent import tracking
from dcdescent.tracking import StoredRun

from ..common.dispatch import announce_failure, cause_of, scope_of
from ..common.invocation import Ticket
from .cluster import Cluster, Endings, Order
from .composing import as_overrides
from .history import History
from .outcomes import Outcome, answer_folders, fetch_outcome, read_outcome
from .planning import PlannedJob
from .submissions import Submission

_SECONDS_FOR_WORKERS_TO_SAVE = 10.0
_LONGEST_PAUSE = 30.0


def await_runs(store: tracking.Store, is_wanted: Callable[[StoredRun], bool], what: str) -> None:
    """Wait for those runs that another process is known to be working on."""
    started, own, has_said = time.monotonic(), (platform.node(), str(os.getpid())), False
    while True:
        live = [run for run in store.end_dead_runs() if is_wanted(run)]
        live = [run for run in live if (run.tags["host"], run.tags["pid"]) != own]
        if not live:
            return
        if not has_said:
            where = ", ".join(f"process {run.tags['pid']} on {run.tags['host']}" for run in live)
            print(f"{what} running already, as {where}. Waiting.", flush=True)
        has_said = True
        time.sleep(min(0.5 + (time.monotonic() - started) / 60, _LONGEST_PAUSE))


class Runner:
    def __init__(
        self,
        launcher: Launcher | Cluster,
        store: tracking.Store,
        parent_id: str,
        sweep_id: str,
        folder: Path,
        rerun: bool,
        any_source: bool,
    ) -> None:
        self._launcher, self._store, self._folder = launcher, store, folder
        self._parent_id, self._sweep_id = parent_id, sweep_id
        self._rerun, self._any_source = rerun, any_source
        self._parent_ids = {parent_id}  # also those of the jobs that an earlier command submitted
        self._launched = 0

    def run(self, jobs: list[PlannedJob]) -> list[Outcome]:
        """Run those jobs that are not done yet, and return the outcomes of all."""
        # In this order, or a job could finish unseen between the two.
        earlier = self._still_submitted(jobs)
        outcomes = self._done_already([job for job in jobs if job.id not in earlier], len(jobs))
        for job in jobs:
            if job.error:
                cause = announce_failure(job.name, job.error)
                outcomes[job.id] = Outcome(job, "failed", cause, self._log_failure(job, cause))
        while missing := [job for job in jobs if job.id not in outcomes]:
            outcomes |= {outcome.job.id: outcome for outcome in self._launch(missing, earlier)}
        return [outcomes[job.id] for job in jobs]

    def _still_submitted(self, jobs: list[PlannedJob]) -> dict[str, Submission]:
        """By job id. Each of these jobs takes the id that its earlier command gave it."""
        if self._rerun or not isinstance(self._launcher, Cluster):
            return {}
        by_key, found = {one.key: one for one in self._launcher.ledger.unfinished()}, {}
        for job in jobs:
            if submission := by_key.get(job.key):
                job.id = submission.job_id
                found[job.id] = submission
                self._parent_ids.add(submission.parent_id)
        return found

    def _done_already(self, jobs: list[PlannedJob], total: int) -> dict[str, Outcome]:
        solves = [job for job in jobs if job.settings]
        if self._rerun or not solves:
            return {}
        keys = {job.key for job in solves}
        await_runs(self._store, lambda run: run.tags.get("job_key") in keys, "Some jobs are")
        history = History(self._store, self._any_source)
        outcomes = {job.id: outcome for job in solves if (outcome := history.outcome(job))}
        if outcomes:
            print(f"{len(outcomes)} of {total} jobs are done already. rerun=true runs them again.")
        reasons = Counter(history.why_again(job) for job in solves if job.id not in outcomes)
        for reason in filter(None, reasons):
            print(f"{reasons[reason]} of {total} jobs run again: {reason}")
        return outcomes

    def _launch(self, jobs: list[PlannedJob], earlier: dict[str, Submission]) -> list[Outcome]:
        """The outcomes, but for jobs that should be launched again."""
        new, orders = [job for job in jobs if job.id not in earlier], []
        for index, job in enumerate(new):
            ticket = self._ticket(job, f"[{index + 1}/{len(new)}] ")
            overrides = [*as_overrides(job.choices), ticket.override]
            orders.append(Order(job.key, ticket, overrides, self._launched + index))
        self._launched += len(new)
        gc.freeze()  # or each collection walks through all of MLflow's and numba's objects
        try:
            if isinstance(self._launcher, Cluster):
                return self._collect(jobs, self._launcher.run(orders, list(earlier.values())))
            return self._launch_here(self._launcher, jobs, orders)
        finally:
            gc.unfreeze()

    def _launch_here(
        self, launcher: Launcher, jobs: list[PlannedJob], orders: list[Order]
    ) -> list[Outcome]:
        try:
            with tracking.interruptible(first=self._let_workers_save):
                returns = launcher.launch([one.overrides for one in orders], orders[0].number)
        except KeyboardInterrupt:
            self._end_workers_runs(jobs, "KILLED", "Its sweep was stopped.")
            raise
        except Exception as error:
            return self._after_crash(jobs, error)
        causes = {job.id: cause_of(returned) for job, returned in zip(jobs, returns, strict=True)}
        return self._collect(jobs, Endings(causes))

    def _after_crash(self, jobs: list[PlannedJob], error: Exception) -> list[Outcome]:
        """A worker died, and the launcher gave up on the whole batch."""
        from joblib.externals.loky import BrokenProcessPool

        cause = f"The launcher failed: {type(error).__name__}: {' '.join(str(error).split())}"[:600]
        if isinstance(error, BrokenProcessPool):  # joblib has then ended all of its workers
            self._end_workers_runs(jobs, "FAILED", cause)
            children = self._children()
            jobs = [job for job in jobs if job.id in children] or jobs
        losses = {job.id: cause for job in jobs}
        return self._collect(jobs, Endings(losses=losses), have_ended=False)

    def _collect(
        self, jobs: list[PlannedJob], endings: Endings, have_ended: bool = True
    ) -> list[Outcome]:
        folders, children, outcomes = answer_folders(self._folder), self._children(), []
        for job in jobs:
            runs = children.get(job.id, [])
            cause, loss = endings.causes.get(job.id), endings.losses.get(job.id, "")
            for left in [run for run in runs if have_ended and run.status == "RUNNING"]:
                with suppress(tracking.StoreError):
                    self._store.end_run(left.id, "KILLED", cause or loss or "It was left behind.")
            outcome = self._outcome(job, runs, folders.get(job.id), cause, loss)
            outcome.scheduler_id = endings.scheduler_ids.get(job.id, "")
            outcomes.append(outcome)
        return outcomes

    def _outcome(
        self,
        job: PlannedJob,
        runs: list[StoredRun],
        folder: Path | None,
        cause: str | None,
        loss: str,
    ) -> Outcome:
        """`cause` is the job's own word on its failure, and None if there is no word from it."""
        run = min(runs, key=lambda run: run.status != "FINISHED", default=None)
        status = run.status if run else None
        if run and status == "FAILED":
            cause = cause or run.tags.get("error", "Its run is marked FAILED.")
        is_finished = cause == "" or status == "FINISHED"
        outcome = read_outcome(job, folder) if folder else None
        if not outcome and run and is_finished and job.settings:
            with suppress(tracking.StoreAwayError):
                outcome = fetch_outcome(job, self._store, run)
        if not outcome:
            name = "failed" if cause else "finished" if is_finished else "unfinished"
            outcome = Outcome(job, name, metrics=run.metrics if run else {})
            if is_finished and job.settings:
                cause = cause or "Its result can be read neither here nor from the store."
        outcome.error = cause or ("" if is_finished else loss)
        outcome.run_id = run.id if run else self._log_failure(job, cause) if cause else ""
        outcome.tags = run.tags if run else {}
        return outcome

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

    def _children(self, condition: str = "") -> dict[str, list[StoredRun]]:
        """By job id, newest first: a job that was requeued has several. Empty without a store."""
        children = defaultdict(list)
        with suppress(tracking.StoreError):
            for parent in self._parent_ids:
                for run in self._store.find_runs(
                    f"tags.mlflow.parentRunId = '{parent}'{condition}"
                ):
                    children[run.tags.get("sweep_job", "")].append(run)
        return children

    def _running_children(self) -> dict[str, list[StoredRun]]:
        return self._children(" and attributes.status = 'RUNNING'")

    def _end_workers_runs(self, jobs: list[PlannedJob], status: str, cause: str) -> None:
        """Only on this machine: another launcher's jobs elsewhere may well go on."""
        running = self._running_children()
        with suppress(tracking.StoreError):
            for run in [run for job in jobs for run in running.get(job.id, ())]:
                if run.tags.get("host") == platform.node():
                    self._store.end_run(run.id, status, cause)

    def _let_workers_save(self) -> None:
        """Pass a signal on to joblib's workers, which joblib would kill outright."""
        workers = multiprocessing.active_children()
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + _SECONDS_FOR_WORKERS_TO_SAVE
        while workers and self._running_children() and time.monotonic() < deadline:
            time.sleep(0.1)
