"""What the experiment holds already: the jobs that are done, and why others run again."""

import json
import re
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from dcdescent import tracking
from dcdescent.tracking import Store, StoredRun

from ..solve.job import NO_EFFECT_ON_RESULT
from ..solve.outputs import SUMMARY_FILE
from ..solve.start import ZEROS
from .outcomes import Outcome, fetch_outcome
from .planning import PlannedJob

_MOST_NAMED, _SPARE_RUNS, _MOST_ATTEMPTS = 3, 20, 100
_MOST_JOINS = 40  # a database takes about 60
_ROUNDED = re.compile(r"-?\d*\.\d{12,}(e.*)?")
_WAY_OUT = "sweep.any_source=true reports on the earlier runs instead."


class History:
    def __init__(self, store: Store, jobs: list[PlannedJob], any_source: bool) -> None:
        """The newest runs may be all that there are. If not, it asks for each job's own."""
        self._store, self._any_source = store, any_source
        self._runs: dict[object, list[StoredRun]] = defaultdict(list)
        self._changes: dict[tuple[str, str], str] = {}
        if self._read("", len(jobs)):
            return
        for job in jobs:
            if job.identity and not self._is_done(job):
                self._read(f"tags.settings_key = '{job.identity.settings_key}'", _MOST_ATTEMPTS)
            if not self._is_done(job):
                self._read(_condition(job), 0)

    def _read(self, condition: str, expected: int) -> bool:
        """Whether those were all the runs that meet the condition."""
        runs = self._store.find_runs(condition, most=expected + _SPARE_RUNS)
        for run in runs:
            if key := run.tags.get("job_key"):
                # By its params too, since a key changes with the version and each new setting.
                for name in {key, run.tags.get("settings_key", key), _signature(run.params)}:
                    self._runs[name].append(run)
        return len(runs) < expected + _SPARE_RUNS

    def _is_done(self, job: PlannedJob) -> bool:
        return any(run.status == "FINISHED" for run in self._runs[job.key])

    def outcome(self, job: PlannedJob) -> Outcome | None:
        """Only a FINISHED run counts as done, so one that was left RUNNING misleads nobody."""
        runs = self._runs[job.key]
        if self._any_source:
            runs = runs + [run for run in self._finished_alike(job) if _has_data_of(job, run)]
        for run in runs:
            if run.status == "FINISHED" and (outcome := fetch_outcome(job, self._store, run)):
                outcome.is_reused = True
                return outcome
        return None

    def why_again(self, job: PlannedJob) -> str | None:
        """For a job without an outcome. None if it is new."""
        if statuses := {run.status for run in self._runs[job.key]}:
            if "FINISHED" in statuses:
                return "the earlier run's files are gone or damaged."
            return "the earlier run failed or was stopped."
        alike = self._finished_alike(job)
        if run := next((run for run in alike if _has_data_of(job, run)), None):
            if self._any_source:
                return "the earlier run's files are gone."
            return f"{self._change_of_code(job, run)}. {_WAY_OUT}"
        wanted = _data_settings(tracking.as_params(job.settings or {}))
        if any(_data_settings(run.params) == wanted for run in alike):
            return "the data has changed."
        return None

    def _finished_alike(self, job: PlannedJob) -> list[StoredRun]:
        """Runs of the same settings, whatever their code and data."""
        if not job.settings or not job.identity:
            return []
        signature = _signature(tracking.as_params(job.settings))
        return [
            run
            for run in self._runs[job.identity.settings_key] + self._runs[signature]
            if run.status == "FINISHED"
            and (job.seed is None or run.params.get("seed") == str(job.seed))
        ]

    def _change_of_code(self, job: PlannedJob, run: StoredRun) -> str:
        assert job.identity
        if "source" not in run.tags:
            return "the earlier run is from a dcdescent that did not record its source"
        pair = (run.tags["source"], job.identity.source)
        if pair[0] == pair[1]:
            return "dcdescent's version or its settings have changed"
        if pair not in self._changes:
            before, now = self._checksums(run), job.identity.checksums
            names = [name for name in now if before and before.get(name) != now[name]]
            rest = len(names) - _MOST_NAMED
            listed = ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")
            self._changes[pair] = "the source has changed" + (f" in {listed}" if names else "")
        return self._changes[pair]

    def _checksums(self, run: StoredRun) -> dict[str, str]:
        with tempfile.TemporaryDirectory() as folder, suppress(OSError, ValueError, KeyError):
            self._store.fetch_file(run, SUMMARY_FILE, Path(folder))
            return json.loads(Path(folder, SUMMARY_FILE).read_text(encoding="utf-8"))["source"]
        return {}


def _has_data_of(job: PlannedJob, run: StoredRun) -> bool:
    if not job.data or not job.identity or run.tags.get("data.x0", "") != job.identity.start:
        return False
    return run.tags.get("data.fingerprint") == job.data.fingerprint


def _signature(params: Mapping[str, str]) -> frozenset[tuple[str, str]]:
    """The settings but for the seed and the data. An idle one may not have existed before."""
    ignored = (*NO_EFFECT_ON_RESULT, "seed", "dataset")
    return frozenset(
        (key, _rounded(value))
        for key, value in params.items()
        if value != "None"
        and (key, value) != ("x0", ZEROS)
        and (key == "dataset.name" or key.partition(".")[0] not in ignored)
    )


def _condition(job: PlannedJob) -> str:
    """For the runs of a job's seed and `_signature`. A long number may differ in its last bits."""
    params = tracking.as_params(job.settings or {})
    keys = sorted(key for key, _ in _signature(params) if not _ROUNDED.fullmatch(params[key]))
    plain = [key for key in keys if re.fullmatch(r"[\w.-]+", key + params[key])][:_MOST_JOINS]
    first = ["seed"] * (job.seed is not None)  # SQLite tests in order, and this rules out most
    tests = [f"params.`{key}` = '{params[key]}'" for key in first + plain]
    return " and ".join(["attributes.status = 'FINISHED'", *tests])


def _data_settings(params: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in params.items() if key.startswith("dataset.")}


def _rounded(value: str) -> str:
    """The last bits of a solver's own choices differ from one machine to the next."""
    try:
        return f"{float(value):.12g}"
    except ValueError:
        return value
