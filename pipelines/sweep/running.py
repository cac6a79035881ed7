"""Giving jobs to Hydra's launcher, and finding out what became of them."""

import multiprocessing
import os
import platform
import re
import shlex
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.plugins.launcher import Launcher

from dcdescent import tracking
from dcdescent.tracking import StoredRun

from ..common.dispatch import announce_failure, cause_of, scope_of
from ..common.invocation import Ticket
from ..common.quoting import as_text, quoted
from ..common.runs import CONFIG_FILE, own_tags
from ..common.schema import Config
from .cluster import Cluster, Ending, Order
from .composing import as_overrides
from .history import History
from .outcomes import Outcome, answer_folders, fetch_outcome, read_outcome
from .planning import PlannedJob
from .submissions import Submission

_SECONDS_FOR_WORKERS_TO_SAVE = 10.0
_LONGEST_PAUSE = 30.0
_RUNNING = " and attributes.status = 'RUNNING'"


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


@dataclass
class Runner:
    _launcher: Launcher | Cluster
    _batch_size: int | None
    _store: tracking.Store
    _parent_id: str
    _sweep_id: str
    _folder: Path
    _config: Config  # for the keys that hold for the whole sweep
    _are_named: bool  # each job by its own tracking.run_name

    def __post_init__(self) -> None:
        self._parent_ids = {self._parent_id}  # also those of jobs that an earlier command submitted
        self._jobs_by_folder: Counter[tuple[str, str]] = Counter()
        self._next_number = 0

    def run(self, jobs: list[PlannedJob]) -> list[Outcome]:
        """Run those jobs that are not done yet, and return the outcomes of all."""
        # In this order, or a job could finish unseen between the two.
        earlier = self._still_submitted(jobs)
        outcomes = self._done_already([job for job in jobs if job.id not in earlier], len(jobs))
        self._jobs_by_folder.update(job.composed.folder for job in jobs)
        if outcomes or earlier:
            self._spare_earlier_folders(len(jobs) if earlier else 0)
        for job in jobs:
            if job.error:
                cause = announce_failure(job.name, job.error)
                outcomes[job.id] = Outcome(job, "failed", cause, self._log_failure(job, cause))
        while missing := [job for job in jobs if job.id not in outcomes]:
            outcomes |= {outcome.job.id: outcome for outcome in self._launch(missing, earlier)}
        return [outcomes[job.id] for job in jobs]

    def _spare_earlier_folders(self, n_queued: int) -> None:
        """In a folder that is used again, new jobs are numbered after those that it keeps."""
        used = (str(path.relative_to(self._folder)) for path in self._folder.rglob(CONFIG_FILE))
        last = max(map(int, re.findall(r"\d+", " ".join(used))), default=-1)
        self._next_number = max(self._next_number, last + 1 + n_queued)

    def _still_submitted(self, jobs: list[PlannedJob]) -> dict[str, Submission]:
        """By job id. Each of these jobs takes the id that its earlier command gave it."""
        if self._config.rerun or not isinstance(self._launcher, Cluster):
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
        if self._config.rerun or not solves:
            return {}
        keys = {job.key for job in solves}
        await_runs(self._store, lambda run: run.tags.get("job_key") in keys, "Some jobs are")
        history = History(self._store, solves, self._config.sweep.any_source)
        outcomes = {job.id: outcome for job in solves if (outcome := history.outcome(job))}
        for one in outcomes.values():  # a tag that it has says what it ran under, and stays
            tags = own_tags(one.job.composed.config.tracking.tags)
            self._store.tag_run(one.run_id, {key: tags[key] for key in tags.keys() - one.tags})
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
            is_numbered = "hydra.sweep.subdir" in job.composed.numbered
            if self._jobs_by_folder[job.composed.folder] > 1 and not is_numbered:
                own = Path(as_text(job.composed.folder[1]), "${hydra.job.num}")
                overrides.append(f"hydra.sweep.subdir={quoted(str(own))}")
            orders.append(Order(job.key, ticket, overrides, self._next_number + index))
        self._next_number += len(new)
        batches: Any = BasicSweeper.split_overrides_to_chunks(orders, self._batch_size or len(jobs))  # type: ignore[arg-type]
        if not isinstance(self._launcher, Cluster):
            return self._launch_here(self._launcher, jobs, batches)
        endings: dict[str, Ending] = {}
        for index, batch in enumerate(list(batches) or [[]]):
            endings |= self._launcher.run(batch, [] if index else list(earlier.values()))
        return self._collect(jobs, endings)

    def _launch_here(
        self, launcher: Launcher, jobs: list[PlannedJob], batches: list[list[Order]]
    ) -> list[Outcome]:
        returns: list[Any] = []
        try:
            with tracking.interruptible(first=self._let_workers_save):
                for batch in batches:
                    returns += launcher.launch([one.overrides for one in batch], batch[0].number)
        except KeyboardInterrupt:
            self._end_workers_runs(jobs, "KILLED", "Its sweep was stopped.")
            raise
        except Exception as error:
            if tracking.stop_signal():  # what a library made of it
                raise
            return self._after_crash(jobs, error)
        endings = {job.id: Ending(cause_of(one)) for job, one in zip(jobs, returns, strict=True)}
        return self._collect(jobs, endings)

    def _after_crash(self, jobs: list[PlannedJob], error: Exception) -> list[Outcome]:
        """A worker died, and the launcher gave up on the whole batch."""
        from joblib.externals.loky import BrokenProcessPool

        cause = f"The launcher failed: {type(error).__name__}: {' '.join(str(error).split())}"[:600]
        if isinstance(error, BrokenProcessPool):  # joblib has then ended all of its workers
            self._end_workers_runs(jobs, "FAILED", cause)
            children = self._children()
            jobs = [job for job in jobs if job.id in children] or jobs
        return self._collect(jobs, {job.id: Ending(loss=cause) for job in jobs}, have_ended=False)

    def _collect(
        self, jobs: list[PlannedJob], endings: dict[str, Ending], have_ended: bool = True
    ) -> list[Outcome]:
        folders, children, outcomes = answer_folders(self._folder), self._children(), []
        for job in jobs:
            runs, ending = children[job.id], endings.get(job.id, Ending())
            if have_ended:
                self._end(runs, "KILLED", ending.cause or ending.loss or "It was left behind.")
            outcomes.append(self._outcome(job, runs, folders.get(job.id), ending))
        return outcomes

    def _outcome(
        self, job: PlannedJob, runs: list[StoredRun], folder: Path | None, ending: Ending
    ) -> Outcome:
        run = min(runs, key=lambda run: run.status != "FINISHED", default=None)
        cause = ending.cause
        if run and run.status == "FAILED":
            cause = cause or run.tags.get("error", "Its run is marked FAILED.")
        is_finished = cause == "" or (run is not None and run.status == "FINISHED")
        outcome = read_outcome(job, folder) if folder else None
        has_trace = is_finished or (run and run.tags.get("status") == "diverged")
        if not outcome and run and has_trace and job.settings:
            with suppress(tracking.StoreAwayError):
                outcome = fetch_outcome(job, self._store, run)
        if not outcome:
            name = "failed" if cause else "finished" if is_finished else "unfinished"
            outcome = Outcome(job, name, metrics=run.metrics if run else {})
            if is_finished and job.settings:
                cause = cause or "Its result can be read neither here nor from the store."
        outcome.error = cause or ("" if is_finished else ending.loss)
        outcome.run_id = run.id if run else self._log_failure(job, cause) if cause else ""
        outcome.tags = run.tags if run else {}
        outcome.scheduler_id = ending.scheduler_id
        return outcome

    def _log_failure(self, job: PlannedJob, cause: str) -> str:
        """Make the FAILED run of a job that did not get as far as its own."""
        config, command = job.composed.config, shlex.join(["dcdescent", *as_overrides(job.choices)])
        tags = own_tags(config.tracking.tags) | {"error": cause[:1000], "command": command}
        settings = {key: vars(config)[key] for key in ("algorithm", "dataset", "loss", "penalty")}
        with (
            suppress(tracking.StoreError),  # the report still names the job
            tracking.within(scope_of(self._ticket(job))),
            self._store.start_run(job.name, settings, tags) as run,
        ):
            run.outcome = "FAILED"
            return run.id
        return ""

    def _ticket(self, job: PlannedJob, position: str = "") -> Ticket:
        name = "" if self._are_named else job.name
        return Ticket(self._sweep_id, self._parent_id, job.id, name, position + job.name)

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

    def _end(self, runs: list[StoredRun], status: str, cause: str) -> None:
        for run in [run for run in runs if run.status == "RUNNING"]:
            with suppress(tracking.StoreError):
                self._store.end_run(run.id, status, cause)

    def _end_workers_runs(self, jobs: list[PlannedJob], status: str, cause: str) -> None:
        """Only on this machine: another launcher's jobs elsewhere may well go on."""
        running = self._children(f"{_RUNNING} and tags.host = '{platform.node()}'")
        self._end([run for job in jobs for run in running[job.id]], status, cause)

    def _let_workers_save(self) -> None:
        """Pass a signal on to joblib's workers, which joblib would kill outright."""
        workers = multiprocessing.active_children()
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + _SECONDS_FOR_WORKERS_TO_SAVE
        while workers and self._children(_RUNNING) and time.monotonic() < deadline:
            time.sleep(0.1)
