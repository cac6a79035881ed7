"""From a config to a problem and a solver that are known to fit each other."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any

from dcdescent import Problem, __version__, measures
from dcdescent.datasets import Dataset
from dcdescent.errors import InputError
from dcdescent.solvers import Solver
from dcdescent.tracking import DataInput

from ..common.components import build_penalty, build_solver, find_target
from ..common.groups import GroupKeys
from ..common.runs import data_input
from ..common.schema import Config
from ..common.source import checksums
from .checkpoints import check_checkpointing
from .measures import check_measures
from .smooth import build_smooth_part, load_data_for
from .start import Start, find_start

_DEFAULT_RHO = 1.0
_PARTS = ("algorithm", "loss", "penalty")
_STEPS_OF_A_SOLVE = ["solve", "solve.job", "solve.smooth", "solve.measures", "solve.verification"]
_STEPS_OF_A_SOLVE += ["solve.start", "common.data", "common.groups"]
NO_EFFECT_ON_RESULT = ("tracking", "checkpoint", "dask", "rerun")


@dataclass(frozen=True)
class Identity:
    settings_key: str  # of the settings, the data and dcdescent's version
    checksums: dict[str, str]  # of the source, by module
    start: str = ""  # the digest of an x0 from a file

    @property
    def source(self) -> str:
        return _digest(self.checksums)

    @property
    def key(self) -> str:
        """Equal for two jobs exactly when they would do the same work."""
        return _digest([self.settings_key, self.source])


@dataclass(frozen=True)
class Job:
    dataset: Dataset
    problem: Problem
    solver: Solver
    settings: dict[str, Any]  # the config, with each automatic choice replaced by its value
    identity: Identity
    data: DataInput
    start: Start

    @property
    def is_deterministic(self) -> bool:
        return self.solver.is_deterministic and not self.start.is_random

    @property
    def title(self) -> str:
        algorithm, dataset, loss, penalty = (
            self.settings[group]["name"] for group in ("algorithm", "dataset", "loss", "penalty")
        )
        return f"{algorithm} on {dataset}, {loss} + {penalty}"

    @property
    def run_name(self) -> str:
        seed = "" if self.is_deterministic else f", seed {self.solver.seed}"
        return self.settings["tracking"]["run_name"] or self.title + seed


def prepare_job(config: Config) -> Job:
    """Build everything that a solve needs. Bad input is refused here, the cheap checks first."""
    check_measures(config.measures)
    check_checkpointing(config.checkpoint)
    settings = asdict(config)
    del settings["sweep"]  # the parent run has it
    solver = build_solver(config)
    loss = build_smooth_part(settings)
    grouping = GroupKeys.taken_from(option := dict(config.penalty))
    penalty_settings = _penalty_settings(option, settings["dataset"].pop("suggested", {}))
    # Before the data is read: a bad penalty is refused, and the source is still what was loaded.
    source = _checksums(config, (solver, loss, build_penalty(penalty_settings, n_features=1)))

    data = load_data_for(loss, settings)
    dataset = data.dataset
    penalty = build_penalty(penalty_settings, n_features=dataset.X.shape[1])
    problem = data.problem(
        loss, grouping.lifted(penalty, dataset), config.n_blocks, config.fit_intercept
    )
    settings["n_blocks"] = problem.n_blocks
    settings["penalty"] = {
        key: getattr(penalty, key, None) if value is None else value
        for key, value in penalty_settings.items()
    } | grouping.settings
    start = find_start(config.x0, config.seed, problem, dataset)
    # Before the solver's own choices, whose last bits may differ from one machine to the next.
    work = settings | grouping.content(dataset) | {"x0": start.digest or config.x0}
    is_seeded = start.is_random or not solver.is_deterministic
    identity = Identity(_settings_key(work, dataset, is_seeded), source, start.digest)
    settings["algorithm"] |= solver.resolve(problem)
    logged = data_input(dataset, settings["dataset"])
    return Job(dataset, problem, solver, settings, identity, logged, start)


def _checksums(config: Config, parts: tuple[object, ...]) -> dict[str, str]:
    """The data's loader is left out, since the fingerprint covers what it made."""
    targets = [find_target(group, getattr(config, group)) for group in _PARTS]
    roots = [one.__module__ for one in (*targets, *map(type, parts), Problem)]
    roots += [] if config.measures.at == "never" else [measures.__name__]
    return checksums(roots, alone=[f"dcdescent.pipelines.{name}" for name in _STEPS_OF_A_SOLVE])


def _settings_key(settings: dict[str, Any], dataset: Dataset, is_seeded: bool) -> str:
    ignored = (*NO_EFFECT_ON_RESULT, *([] if is_seeded else ["seed"]))
    relevant = {key: value for key, value in settings.items() if key not in ignored}
    text = json.dumps([__version__, dataset.fingerprint, relevant], sort_keys=True, default=repr)
    # rho=2 and rho=2.0 are one job.
    alike = json.loads(text, parse_float=lambda x: int(float(x)) if float(x).is_integer() else x)
    return _digest(alike)


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _penalty_settings(option: dict[str, Any], suggested: dict[str, Any]) -> dict[str, Any]:
    """Fill the keys left null with the data set's suggestions. Set just one of rho and weight."""
    if not isinstance(suggested, dict):
        raise InputError("dataset.suggested holds keys of the penalty, as in {lam: 1, rho: 2}.")
    rho, weight = option.get("rho"), option.get("weight")
    if rho is None and weight is None:
        rho = suggested.get("rho", _DEFAULT_RHO)
    filled = {key: suggested.get(key) if value is None else value for key, value in option.items()}
    return filled | {"rho": rho, "weight": weight}
