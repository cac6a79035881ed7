"""Jobs under submitit, on Slurm or locally: submitted in arrays, and each awaited to its end.

Hydra's launcher makes one array of any size, shows nothing, and gives up at the first job that
Slurm ends. It still runs each job.
"""

import math
import pickle
import re
import sys
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.singleton import Singleton

from dcdescent import tracking
from dcdescent.datasets import counted
from dcdescent.errors import InputError
from dcdescent.tracking import slurm

from ..common.dispatch import cause_of
from ..common.invocation import Ticket
from ..common.messages import JobFailedError
from .submissions import Ledger, Submission, states_of

_PLUGIN = "hydra_plugins.hydra_submitit_launcher"
_REQUEUES = 20
_USUAL_ARRAY_SIZE = 1001
_QUEUE_IS_FULL = re.compile("MaxSubmit|GrpSubmit|temporarily unavailable")
_LONGEST_PAUSE = 30.0


def requeue_by_default() -> None:
    """The plugin's default is never to requeue, as most programs cannot go on from a checkpoint."""
    if config := sys.modules.get(f"{_PLUGIN}.config"):
        node = config.SlurmQueueConf(max_num_timeout=_REQUEUES)
        ConfigStore.instance().store("submitit_slurm", node, "hydra/launcher", provider="dcdescent")


def executor_of(launcher: Any) -> str:
    """Empty unless it is one of submitit's."""
    return launcher._EXECUTOR if type(launcher).__module__.startswith(_PLUGIN) else ""


def check_one_task(launcher: Any) -> None:
    settings = launcher.params if executor_of(launcher) else {}
    for key, value in {**settings, **settings.get("additional_parameters", {})}.items():
        if re.fullmatch("nodes|n?tasks([-_]per[-_]node)?", key) and str(value) not in ("1", "None"):
            raise InputError(f"hydra.launcher: {key}={value} would run each job several times.")


@dataclass(frozen=True)
class Order:
    """A job to submit."""

    key: str
    ticket: Ticket
    overrides: list[str]
    number: int  # Hydra's


@dataclass(frozen=True)
class Ending:
    cause: str | None = None  # the job's own word, if there is one; empty if all went well
    loss: str = ""  # why there is no word from it
    scheduler_id: str = ""


class Cluster:
    def __init__(self, launcher: Any, store: tracking.Store, ledger_folder: Path) -> None:
        self._launcher, self._executor = launcher, executor_of(launcher)
        self._name = "Slurm" if self._executor == "slurm" else "submitit"
        self.ledger = Ledger(ledger_folder, self._executor, store)
        if self._executor == "slurm" and store.location.database:
            print(
                f"Warning: the jobs will all write to {store.location.database}, and SQLite is not "
                "safe from several machines. Set MLFLOW_TRACKING_URI to an MLflow server.",
                file=sys.stderr,
            )

    def run(self, orders: list[Order], earlier: list[Submission]) -> dict[str, Ending]:
        """Submit the orders, and say by job id how they and an earlier command's jobs ended."""
        live = {job.id: job for job in earlier}
        if earlier:
            count = counted(len(earlier), "job")
            print(f"Waiting for {count} of an earlier command: {_arrays(earlier)}.")
        try:
            endings = self._follow(list(orders), live)
        except KeyboardInterrupt:
            stop = f"{'scancel' if self._executor == 'slurm' else 'kill'} {_arrays(live.values())}"
            if live:
                advice = f"The same command waits for them, and `{stop}` stops them."
                print(
                    f"{counted(len(live), 'job')} left to {self._name}. {advice}", file=sys.stderr
                )
            raise
        self.ledger.unfinished()
        return endings

    def _follow(self, orders: list[Order], live: dict[str, Submission]) -> dict[str, Ending]:
        total, started, shown = len(orders) + len(live), time.monotonic(), ""
        endings = {}
        n_arrays = max(math.ceil(len(orders) / self._largest_array()), 1)
        size, submit_below = math.ceil(len(orders) / n_arrays), math.inf
        while orders or live:
            while orders and len(live) < submit_below:
                if self._submit(orders[:size], n_arrays, live, may_wait=bool(live) or size > 1):
                    del orders[:size]
                    submit_below = math.inf
                elif live:
                    submit_below = len(live) // 2 + 1
                else:
                    size //= 2
            states = states_of(self._executor, live)
            for job in [job for job in live.values() if states and slurm.has_ended(states[job.id])]:
                endings[job.job_id] = self._ending(live.pop(job.id), (states or {})[job.id])
            progress = self._progress(states, live, len(orders), total)
            if progress != shown:
                print(shown := progress, flush=True)
            if live:
                time.sleep(min(0.5 + (time.monotonic() - started) / 60, _LONGEST_PAUSE))
        return endings

    def _largest_array(self) -> int:
        settings = slurm.configuration() if self._executor == "slurm" else {}
        tasks = re.findall(r"max_array_tasks=(\d+)", settings.get("SchedulerParameters", ""))
        return max(min(map(int, [settings.get("MaxArraySize", _USUAL_ARRAY_SIZE), *tasks])), 1)

    def _submit(
        self, orders: list[Order], n_arrays: int, live: dict[str, Submission], may_wait: bool
    ) -> bool:
        """False if the queue takes no more for now."""
        state = Singleton.get_state()
        calls = [(one.overrides, "hydra.sweep.dir", one.number, "", state) for one in orders]
        with tracking.uninterrupted():  # a job that is not on record would be submitted again
            try:
                executor = self._make_executor(n_arrays)
                jobs = executor.map_array(self._launcher, *zip(*calls, strict=True))
            except RuntimeError as error:
                if may_wait and _QUEUE_IS_FULL.search(str(error)):
                    print("The queue is at its limit. The rest follow as there is room.")
                    return False
                reason = " ".join(str(error).split())
                raise JobFailedError(f"{self._name} did not take the jobs: {reason}") from error
            submissions = [
                Submission(
                    job.job_id,
                    one.key,
                    one.ticket.job_id,
                    one.ticket.parent_id,
                    one.ticket.label,
                    str(job.paths.stdout).replace("%t", "0"),
                    str(job.paths.result_pickle),
                )
                for one, job in zip(orders, jobs, strict=True)
            ]
            live |= {job.id: job for job in submissions}
            self.ledger.record(submissions)
        logs = Path(self._launcher.params["submitit_folder"].partition("%")[0]).absolute()
        count = counted(len(jobs), "job")
        print(f"Submitted {count} to {self._name}: {_arrays(submissions)}. Logs: {logs}")
        return True

    def _make_executor(self, n_arrays: int) -> Any:
        """As Hydra's launcher makes it, which offers no way to submit without waiting."""
        import submitit

        settings, own = dict(self._launcher.params), f"{self._executor}_"
        folder = settings.pop("submitit_folder")
        requeues = {f"{own}max_num_timeout": settings.pop("max_num_timeout", _REQUEUES)}
        if self._executor == "slurm":
            _adapt_to_slurm(settings, n_arrays)
        if "mode" in (sweep := self._launcher.config.hydra.sweep):
            Path(sweep.dir).chmod(int(str(sweep.mode), 8))
        shared = {one.name for one in fields(sys.modules[f"{_PLUGIN}.config"].BaseQueueConf)}
        executor = submitit.AutoExecutor(folder, self._executor, **requeues)
        executor.update_parameters(
            **{key if key in shared else own + key: value for key, value in settings.items()}
        )
        return executor

    def _ending(self, job: Submission, state: str) -> Ending:
        cause, loss = None, ""
        try:
            kind, returned = pickle.loads(Path(job.result).read_bytes())
        except Exception:  # missing, or from other code
            how = "ended without a result" if state == "GONE" else f"ended as {state}"
            loss = f"Its {self._name} job {how}."
        else:  # what has not succeeded returns a traceback
            cause = cause_of(returned) if kind == "success" else returned.splitlines()[-1]
        with suppress(OSError):  # a job that never began has no log
            log = Path(job.output).read_text(encoding="utf-8", errors="replace")
            if cause or loss:
                print(f"{job.label} ({job.id}): {cause or loss} Log: {Path(job.output).parent}")
            elif lines := [line for line in log.splitlines() if not line.startswith("submitit ")]:
                print(lines[-1])
        return Ending(cause, loss, job.id)

    def _progress(
        self, states: dict[str, str] | None, live: dict[str, Submission], unsent: int, total: int
    ) -> str:
        if states is None:
            return "Slurm does not answer. Still waiting."
        counts = Counter([states[job].lower() for job in live] + ["not yet submitted"] * unsent)
        ended = f"{self._name}: {total - counts.total()} of {total} jobs ended"
        return ", ".join([ended, *(f"{n} {state}" for state, n in counts.items())])


def _adapt_to_slurm(settings: dict[str, Any], n_arrays: int) -> None:
    settings["array_parallelism"] = max(settings["array_parallelism"] // n_arrays, 1)
    # A cluster may forbid requeueing unless it is asked for.
    if not any("requeue" in key for key in settings["additional_parameters"]):
        settings["additional_parameters"] = settings["additional_parameters"] | {"requeue": True}
    # Slurm may warn a minute early, which would leave a short job no time at all.
    if settings["signal_delay_s"] == sys.modules[f"{_PLUGIN}.config"].SlurmQueueConf.signal_delay_s:
        settings["signal_delay_s"] = min(settings["signal_delay_s"], settings["timeout_min"] * 15)


def _arrays(jobs: Iterable[Submission]) -> str:
    return " ".join(dict.fromkeys(job.id.partition("_")[0] for job in jobs))
