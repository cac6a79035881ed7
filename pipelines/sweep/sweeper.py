"""The sweeper that every multirun goes through: plan, run under one parent, report."""

import hashlib
import re
import shlex
import sys
import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.plugins.sweeper import Sweeper
from omegaconf import OmegaConf

from dcdescent import tracking
from dcdescent._checks import check_count, check_number
from dcdescent.datasets import DatasetUnavailableError

from ..common.data import keep_data_for
from ..common.invocation import expose_user_modules
from ..common.messages import JobFailedError
from ..common.quoting import as_text
from ..common.runs import own_tags
from ..common.schema import Config, Sweep
from .cluster import Cluster, check_one_task, executor_of, requeue_by_default
from .composing import Composer
from .planning import PlannedJob, plan
from .running import Runner, await_runs
from .tuning import find_tunings, first_round, second_round

# Hydra takes plugins only under this prefix. A real package there would be imported by every other
# Hydra program in the environment.
_ALIAS = "hydra_plugins.dcdescent"
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@|(?<=_PASSWORD[=:]).*|(?<=_TOKEN[=:]).*")  # in env_set


def register_sweeper(arguments: list[str]) -> None:
    """`arguments` are the command's, as they were typed."""
    TrackedSweeper.command = shlex.join(
        ["dcdescent", *(_CREDENTIALS.sub("", a) for a in arguments)]
    )
    sys.modules[_ALIAS] = sys.modules[__name__]
    Plugins.instance().register(TrackedSweeper)
    requeue_by_default()


class TrackedSweeper(Sweeper):
    """The settings are those of conf/hydra/sweeper/tracked.yaml."""

    __module__ = _ALIAS
    command: ClassVar[str]

    def __init__(
        self, max_batch_size: int | None, params: Any, grids: Any, **for_jobs: Any
    ) -> None:
        self._grids = [{**grid, **(params or {})} for grid in grids or [{}]]
        self._batch_size, self._id = max_batch_size, uuid.uuid4().hex

    def setup(self, **setting: Any) -> None:
        self._setting, self._master = setting, setting["config"]
        self._composer = Composer(setting["hydra_context"].config_loader, self._master)

    def sweep(self, arguments: list[str]) -> None:
        if self._batch_size is not None:
            check_count("hydra.sweeper.max_batch_size", self._batch_size, at_least=1)
        expose_user_modules(self._master.hydra)
        keep_data_for(self._id)
        jobs, varied = plan(self._composer, self._composer.expand(self._grids, arguments))
        first = jobs[0].composed

        def shared(prefix: str, values: dict[str, str]) -> dict[str, str]:
            return {key: value for key, value in values.items() if prefix + key not in varied}

        tags = [own_tags(job.composed.config.tracking.tags) for job in jobs]
        scope = tracking.Scope(
            tags=shared("tracking.tags.", tags[0]),
            patience_seconds=_checked(first.config.sweep).patience_seconds,
        )
        # Without any job's overrides, the sweep's own config would name another folder.
        self._master.hydra.sweep.dir = as_text(first.folder[0])
        with env_override(shared("hydra.job.env_set.", first.environment)):
            self._run(jobs, first.config, scope, "tracking.run_name" in varied)
        if scope.store_failures:
            raise JobFailedError(f"{scope.store_failures[0]} The report is in {first.folder[0]}")

    def _run(
        self, jobs: list[PlannedJob], config: Config, scope: tracking.Scope, are_named: bool
    ) -> None:
        """Of `config`, only what holds for the whole sweep is read."""
        from .optimum import check_optimum
        from .report import report  # both load matplotlib

        jobs, unavailable = _runnable(jobs, config.sweep)
        check_optimum(config.sweep.optimum, jobs)
        now, waiting = first_round(self._composer, jobs, config.sweep)
        launcher: Any = Plugins.instance().instantiate_launcher(**self._setting)
        check_one_task(launcher)
        store = tracking.open_store(config.tracking.experiment)
        (folder := Path(self._master.hydra.sweep.dir).absolute()).mkdir(parents=True, exist_ok=True)
        settings = _CREDENTIALS.sub("", OmegaConf.to_yaml(self._master))
        (folder / "multirun.yaml").write_text(settings, encoding="utf-8")
        if executor_of(launcher):
            ledger = config.checkpoint.folder(Path.cwd()) / "submitted"
            launcher = Cluster(launcher, store, ledger)
        title = (not are_named and config.tracking.run_name) or self._title(jobs)
        with tracking.within(scope), self._parent(store, title, now + waiting, config) as parent:
            size = self._batch_size
            runner = Runner(launcher, size, store, parent.id, self._id, folder, config, are_named)
            outcomes = runner.run(now)
            tunings = find_tunings(outcomes, waiting)
            outcomes += runner.run(second_round(self._composer, tunings))
            report(outcomes, tunings, unavailable, config, folder, store, parent)
            if failed := sum(bool(outcome.error) for outcome in outcomes):
                raise JobFailedError(
                    f"{failed} of {len(outcomes)} jobs failed. The same command runs them again."
                )

    def _title(self, jobs: list[PlannedJob]) -> str:
        datasets = ", ".join(dict.fromkeys(job.option("dataset") for job in jobs))
        axes = " × ".join(key for key in jobs[0].shown if key != "dataset")
        preset = self._master.hydra.runtime.choices.get("experiment")
        return f"{preset or axes or 'sweep'} on {datasets}"

    def _parent(
        self, store: tracking.Store, title: str, jobs: list[PlannedJob], config: Config
    ) -> tracking.Run:
        """A sweep that is repeated goes on under its first parent."""
        # Only a solve is ever skipped, so a sweep of other jobs is always a new one.
        keys = sorted(job.key if job.settings or job.error else job.id for job in jobs)
        params = {"sweep": asdict(config.sweep)}
        del params["sweep"]["patience_seconds"], params["sweep"]["optimum"]  # they change no run
        key = hashlib.sha256(repr([title, params, keys]).encode()).hexdigest()
        data = list(dict.fromkeys(job.data for job in jobs if job.data))
        if not config.rerun:
            await_runs(store, lambda run: run.tags.get("sweep_key") == key, "This sweep is")
            if earlier := store.find_runs(f"tags.sweep_key = '{key}'", most=1):
                return store.continue_run(earlier[0], params, data)
        return store.start_run(title, params, {"sweep_key": key, "command": self.command}, data)


def _checked(settings: Sweep) -> Sweep:
    for name, least in (("t_values", 2), ("t_seeds", 1)):
        if (value := getattr(settings, name)) is not None:
            check_count(f"sweep.{name}", value, at_least=least)
    check_number("sweep.target", settings.target, at_least=0, at_most=1)
    check_number("sweep.patience_seconds", min(settings.patience_seconds, 1e99), at_least=0)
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
