"""The sweeper that every multirun goes through: plan, run under one parent, report."""

import hashlib
import shlex
import sys
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig

from dcdescent import tracking
from dcdescent.datasets import DatasetUnavailableError
from dcdescent.errors import InputError

from ..common.data import keep_data_for
from ..common.invocation import expose_user_modules
from ..common.messages import JobFailedError
from ..common.schema import Checkpointing, Sweep
from .cluster import Cluster, executor_of, requeue_by_default
from .composing import Composer, expand
from .outcomes import Outcome
from .planning import PlannedJob, plan
from .quick_loader import QuickLoader
from .running import Runner, await_runs
from .tuning import find_tunings, first_round, second_round

# Hydra takes plugins only under this prefix. A real package there would be imported by every other
# Hydra program in the environment.
_ALIAS = "hydra_plugins.dcdescent"


def register_sweeper(arguments: list[str]) -> None:
    """`arguments` are the command's, as they were typed."""
    TrackedSweeper.command = shlex.join(["dcdescent", *arguments])
    sys.modules[_ALIAS] = sys.modules[__name__]
    Plugins.instance().register(TrackedSweeper)
    requeue_by_default()


class TrackedSweeper(Sweeper):
    """The settings are those of conf/hydra/sweeper/tracked.yaml."""

    __module__ = _ALIAS
    command: ClassVar[str]

    def __init__(
        self,
        params: Mapping[str, Any],
        grids: Sequence[Mapping[str, Any]],
        ticket: None,
        replayed: str | None = None,
    ) -> None:
        self._grids = [{**grid, **(params or {})} for grid in grids or [{}]]

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self._master = config
        self._composer = Composer(hydra_context.config_loader, config)
        loader: Any = QuickLoader(hydra_context.config_loader, self._composer)
        hydra_context = HydraContext(loader, hydra_context.callbacks)
        self._launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> None:
        from .report import report  # loads matplotlib

        master, sweep_id = self._master, uuid.uuid4().hex
        settings = _checked(Sweep(**master.sweep))
        expose_user_modules(master.hydra)
        keep_data_for(sweep_id)
        jobs = plan(self._composer, expand(self._grids, arguments))
        jobs, unavailable = _runnable(jobs, settings)
        now, waiting = first_round(self._composer, jobs, settings)

        store = tracking.open_store(master.tracking.experiment)
        folder = Path(master.hydra.sweep.dir).absolute()
        launcher: Any = self._launcher
        if executor_of(launcher):
            ledger = Checkpointing(**master.checkpoint).folder(Path.cwd()) / "submitted"
            launcher = Cluster(launcher, master, store, ledger)
        scope, title = tracking.Scope(patience_seconds=settings.patience_seconds), self._title(jobs)
        with tracking.within(scope), self._parent(store, title, now + waiting, settings) as parent:
            runner = Runner(
                launcher, store, parent.id, sweep_id, folder, master.rerun, settings.any_source
            )
            outcomes = runner.run(now)
            tunings = find_tunings(outcomes, waiting)
            outcomes += runner.run(second_round(self._composer, tunings))
            report(outcomes, tunings, unavailable, settings, folder, store, parent)
            _require_success(outcomes)
        if scope.store_failures:
            raise JobFailedError(f"{scope.store_failures[0]} The report is in {folder}")

    def _title(self, jobs: list[PlannedJob]) -> str:
        datasets = ", ".join(dict.fromkeys(job.option("dataset") for job in jobs))
        axes = " × ".join(key for key in jobs[0].choices if key in jobs[0].varied - {"dataset"})
        preset = self._master.hydra.runtime.choices.get("experiment")
        return self._master.tracking.run_name or f"{preset or axes or 'sweep'} on {datasets}"

    def _parent(
        self, store: tracking.Store, title: str, jobs: list[PlannedJob], settings: Sweep
    ) -> tracking.Run:
        """A sweep that is repeated goes on under its first parent."""
        # Only a solve is ever skipped, so a sweep of other jobs is always a new one.
        keys = sorted(job.key if job.settings or job.error else job.id for job in jobs)
        params = {"sweep": asdict(settings)}
        del params["sweep"]["patience_seconds"]  # it changes no result
        key = hashlib.sha256(repr([title, params, keys]).encode()).hexdigest()
        data = list(dict.fromkeys(job.data for job in jobs if job.data))
        if not self._master.rerun:
            await_runs(store, lambda run: run.tags.get("sweep_key") == key, "This sweep is")
            if earlier := store.find_runs(f"tags.sweep_key = '{key}'"):
                return store.continue_run(earlier[0], params, data)
        return store.start_run(title, params, {"sweep_key": key, "command": self.command}, data)


def _checked(settings: Sweep) -> Sweep:
    for name, least in (("t_values", 2), ("t_seeds", 1)):
        if (value := getattr(settings, name)) is not None and value < least:
            raise InputError(f"sweep.{name} must be at least {least}, or null, not {value}.")
    if not 0 <= settings.target <= 1:
        raise InputError(f"sweep.target must be between 0 and 1, not {settings.target}.")
    if not settings.patience_seconds >= 0:
        raise InputError(
            f"sweep.patience_seconds must be at least 0, not {settings.patience_seconds}."
        )
    return settings


def _runnable(jobs: list[PlannedJob], settings: Sweep) -> tuple[list[PlannedJob], list[str]]:
    """The jobs to go on with, and the data sets that were left out."""
    if jobs[0].error and all(job.error for job in jobs):  # bad input, rather than a failed sweep
        raise jobs[0].error
    if not settings.skip_unavailable:
        return jobs, []
    lacking = [job for job in jobs if isinstance(job.error, DatasetUnavailableError)]
    causes = {job.option("dataset"): job.error for job in lacking}
    for name, cause in causes.items():
        print(f"Going on without {name}. {cause}", file=sys.stderr)
    return [job for job in jobs if not isinstance(job.error, DatasetUnavailableError)], list(causes)


def _require_success(outcomes: list[Outcome]) -> None:
    if failed := [outcome for outcome in outcomes if outcome.error]:
        raise JobFailedError(
            f"{len(failed)} of {len(outcomes)} jobs failed. The same command runs them again."
        )
