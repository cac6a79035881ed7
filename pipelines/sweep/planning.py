"""Which jobs a sweep has, and what each is called."""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from hydra.core.utils import env_override

from dcdescent.errors import InputError
from dcdescent.tracking import DataInput

from ..common.dispatch import is_solve
from ..solve.job import NO_EFFECT_ON_RESULT, Identity, prepare_job
from .composing import Choices, Composed, Composer, as_overrides, varied_keys

_GROUPS = ("algorithm", "dataset", "loss", "penalty", "pipeline")
_OF_THE_PROBLEM = ("dataset", "loss", "penalty", "fit_intercept")
_NO_EFFECT = (*NO_EFFECT_ON_RESULT, "hydra", "output")
_OF_THE_WHOLE_SWEEP = re.compile(
    r"tracking\.experiment|rerun|sweep\..*|.*env_set\.MLFLOW_(TRACKING_URI|EXPERIMENT_ID)"
)


@dataclass
class PlannedJob:
    choices: Choices
    composed: Composed
    shown: Choices  # the keys that tell it from the sweep's other jobs
    key: str  # equal for jobs that would do the same work
    settings: dict[str, Any] | None = None  # resolved; only a valid solve has them
    is_deterministic: bool = False
    identity: Identity | None = None
    data: DataInput | None = None
    error: Exception | None = None  # why it cannot start
    is_tuning_t: bool = False
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def algorithm(self) -> str:
        return self.option("algorithm")

    @property
    def t(self) -> int | None:
        return self.settings["algorithm"].get("t") if self.settings else None

    @property
    def seed(self) -> int | None:
        return None if self.is_deterministic else self.composed.config.seed

    @property
    def problem(self) -> str:
        """Jobs of one problem minimise the same function."""
        terms = " + ".join(filter(None, [self.option("loss"), self.option("penalty")]))
        return ", ".join([self.option("dataset"), terms, *self._words(True, but=_GROUPS)])

    @property
    def method(self) -> str:
        """Jobs of one problem and method differ only in their seed, and in a t that is tuned."""
        unsaid = ("algorithm", "seed", *["algorithm.t"] * self.is_tuning_t)
        return " ".join([self.algorithm, *self._words(False, but=unsaid)]).strip()

    @property
    def name(self) -> str:
        """Only what tells this job from the others."""
        solves = is_solve(self.composed.config)
        method = self.method if solves else " ".join(self._words(False))
        if self.is_tuning_t:
            method += f" t={self.t}"
        if solves and "seed" in self.shown and self.seed is not None:
            method += f" seed={self.seed}"
        parts = filter(None, [method, " ".join(self._words(True))])
        return " | ".join(parts) or " ".join(as_overrides(self.choices))

    def option(self, group: str) -> str:
        return str((self.settings or vars(self.composed.config))[group].get("name") or "")

    def _words(self, of_problem: bool, but: Iterable[str] = ()) -> list[str]:
        keys = [key for key in self.shown if key.startswith(_OF_THE_PROBLEM) == of_problem]
        return [self._word(key) for key in keys if key not in but]

    def _word(self, key: str) -> str:
        value, last = self.shown[key].strip("'"), key.rpartition(".")[2]
        is_clear = last != "seed" and sum(one.rpartition(".")[2] == last for one in self.shown) < 2
        return value if key in _GROUPS else f"{last if is_clear else key}={value}"


def plan(composer: Composer, combinations: list[Choices]) -> tuple[list[PlannedJob], set[str]]:
    """Check every job before any runs, and keep one of those that would do the same work.

    Also return the keys whose resolved values are not the same for all.
    """
    typed, combinations = varied_keys(combinations), composer.without_foreign_keys(combinations)
    composed = [composer.compose(choices, number) for number, choices in enumerate(combinations)]
    varied = varied_keys(one.values for one in composed).union(*(one.numbered for one in composed))
    for key in filter(_OF_THE_WHOLE_SWEEP.fullmatch, sorted(varied)):  # before any data is read
        raise InputError(f"{key} holds for the whole sweep, so it takes one value for all jobs.")
    jobs: dict[str, PlannedJob] = {}
    for choices, one in zip(combinations, composed, strict=True):
        shown = {key.lstrip("+"): value for key, value in choices.items() if key in typed}
        job = plan_job(choices, one, shown)
        jobs.setdefault(job.key, job)
    _show_what_follows(list(jobs.values()))
    return list(jobs.values()), varied


def plan_job(choices: Choices, composed: Composed, shown: Choices) -> PlannedJob:
    job = PlannedJob(choices, composed, shown, " ".join(as_overrides(choices)))
    is_settled = all(key.startswith(("hydra", "tracking")) for key in composed.numbered)
    if not (is_solve(composed.config) and is_settled):
        return job
    try:
        with env_override(composed.environment):
            made = prepare_job(composed.config)
    except Exception as error:
        return replace(job, error=error)
    found = {name: getattr(made, name) for name in ("settings", "identity", "data")}
    return replace(job, key=made.identity.key, is_deterministic=made.is_deterministic, **found)


def _show_what_follows(jobs: list[PlannedJob]) -> None:
    """A key that is made from another, as in `path=part${seed}.csv`, tells jobs apart too."""
    for of_problem in (True, False):
        alike = defaultdict(list)
        for job in jobs:
            alike[job.problem, "" if of_problem else job.method].append(job)
        for group in alike.values():
            for key in sorted(varied_keys(job.composed.values for job in group)):
                if key.startswith(_OF_THE_PROBLEM) == of_problem and not key.startswith(_NO_EFFECT):
                    for job in group:
                        job.shown.setdefault(key, job.composed.values.get(key, "null"))
