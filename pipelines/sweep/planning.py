"""Which jobs a sweep has, and what each is called."""

import uuid
from dataclasses import dataclass, field
from typing import Any

from dcdescent.tracking import DataInput

from ..common.dispatch import is_solve
from ..common.schema import Config
from ..solve.job import Identity, prepare_job
from .composing import Choices, Composer, as_overrides

_GROUPS = ("algorithm", "dataset", "loss", "penalty", "pipeline")
_OF_THE_PROBLEM = ("dataset", "loss", "penalty", "fit_intercept")


@dataclass
class PlannedJob:
    choices: Choices
    config: Config | None
    varied: set[str]  # the keys in which the sweep's jobs differ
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
        return None if self.config is None or self.is_deterministic else self.config.seed

    @property
    def problem(self) -> str:
        """Jobs of one problem minimise the same function."""
        terms = " + ".join(filter(None, [self.option("loss"), self.option("penalty")]))
        keys = [key for key in self._differences(of_problem=True) if key not in _GROUPS]
        return ", ".join([self.option("dataset"), terms, *map(self._word, keys)])

    @property
    def method(self) -> str:
        """Jobs of one problem and method differ only in their seed, and in a t that is tuned."""
        keys = [key for key in self._differences() if key not in ("algorithm", "seed")]
        keys = [key for key in keys if not (key == "algorithm.t" and self.is_tuning_t)]
        return " ".join([self.algorithm, *map(self._word, keys)]).strip()

    @property
    def name(self) -> str:
        """Only what tells this job from the others."""
        solves = is_solve(self.config)
        method = self.method if solves else " ".join(map(self._word, self._differences()))
        if self.is_tuning_t:
            method += f" t={self.t}"
        if solves and "seed" in self.varied and self.seed is not None:
            method += f" seed={self.seed}"
        problem = " ".join(map(self._word, self._differences(of_problem=True)))
        return " | ".join(filter(None, [method, problem])) or " ".join(as_overrides(self.choices))

    def option(self, group: str) -> str:
        if self.settings:
            return str(self.settings[group].get("name") or "")
        return str(getattr(self.config, group).get("name") or "") if self.config else ""

    def _differences(self, of_problem: bool = False) -> list[str]:
        keys = [key for key in self.choices if key in self.varied]
        return [key for key in keys if key.lstrip("+~").startswith(_OF_THE_PROBLEM) == of_problem]

    def _word(self, key: str) -> str:
        value = self.choices[key].strip("'")
        if key in _GROUPS:
            return value
        last = key.lstrip("+").rpartition(".")[2]
        namesakes = [other for other in self.varied if other.rpartition(".")[2] == last]
        return f"{last if len(namesakes) < 2 and last != 'seed' else key}={value}"


def plan(composer: Composer, combinations: list[Choices]) -> list[PlannedJob]:
    """Check every job before any runs, and keep one of those that would do the same work."""
    keys = {key for choices in combinations for key in choices}
    varied = {key for key in keys if len({choices.get(key) for choices in combinations}) > 1}
    combinations = composer.without_foreign_keys(combinations)
    configs = [composer.config(choices) for choices in combinations]  # fails before data is read
    jobs: dict[str, PlannedJob] = {}
    for choices, config in zip(combinations, configs, strict=True):
        job = plan_job(choices, config, varied)
        jobs.setdefault(job.key, job)
    return list(jobs.values())


def plan_job(choices: Choices, config: Config | None, varied: set[str]) -> PlannedJob:
    if config is None or not is_solve(config):
        return PlannedJob(choices, config, varied, " ".join(as_overrides(choices)))
    try:
        job = prepare_job(config)
    except Exception as error:
        return PlannedJob(choices, config, varied, " ".join(as_overrides(choices)), error=error)
    return PlannedJob(
        choices,
        config,
        varied,
        job.identity.key,
        job.settings,
        job.solver.is_deterministic,
        job.identity,
        job.data,
    )
