"""From a sweep's arguments to each job's overrides and config."""

import copy
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.utils import env_override
from omegaconf import DictConfig, OmegaConf, open_dict

from dcdescent.errors import InputError
from dcdescent.tracking import as_params

from ..common.loader import OPTION_KEY, QuickLoader
from ..common.schema import Config, to_config

# A job's overrides, each key with its value as the command line would spell it.
Choices: TypeAlias = dict[str, str]

_BARE_WORD = re.compile(r"(?!(?i:true|false|null|inf|nan)$)[A-Za-z_][A-Za-z0-9_.-]*")


def as_overrides(choices: Choices) -> list[str]:
    return [f"{key}={value}" for key, value in choices.items()]


def varied_keys(tables: Iterable[Mapping[str, str]]) -> set[str]:
    first, *others = tables
    return {key for other in others for key, _ in first.items() ^ other.items()}


@dataclass(frozen=True)
class Composed:
    config: Config
    environment: dict[str, str]  # hydra.job.env_set
    folder: tuple[str, str]  # hydra.sweep's dir and subdir
    values: dict[str, str]  # all three, by their dotted keys
    numbered: set[str]  # the keys that follow the job's number, which is only known as it starts


@dataclass(frozen=True)
class Composer:
    loader: QuickLoader
    master: DictConfig

    def expand(self, grids: Sequence[Mapping[str, Any]], arguments: list[str]) -> list[Choices]:
        """Each combination of each grid, in which the arguments take the place of the same keys."""
        jobs: list[Choices] = []
        for grid in grids:
            words = [*(f"{key}={values}" for key, values in grid.items()), *arguments]
            axes = OverridesParser.create(self.loader).parse_overrides(words)
            for axis in axes:
                if axis.is_interval_sweep():
                    advice = "List them, or use range()."
                    raise InputError(f"{axis.input_line} has no end of values. {advice}")
                if listed := getattr(axis.value(), "list", None):
                    listed[:] = map(_quoted_again, listed)
            (batch,) = BasicSweeper.split_arguments(axes, None)
            jobs += [dict(word.partition("=")[::2] for word in job) for job in batch]
        if not jobs:
            raise InputError("The sweep has no jobs: a range is empty, or a glob matches nothing.")
        return jobs

    def without_foreign_keys(self, jobs: list[Choices]) -> list[Choices]:
        """Leave a key such as algorithm.t out where the option lacks it, if another one has it."""
        foreign = [{key for key in job if self._lacks(job, key)} for job in jobs]
        known = {key for job, keys in zip(jobs, foreign, strict=True) for key in job.keys() - keys}
        return [
            {key: value for key, value in job.items() if key not in keys & known}
            for job, keys in zip(jobs, foreign, strict=True)
        ]

    def compose(self, job: Choices, number: int = 0) -> Composed:
        whole = self.loader.load_sweep_config(self.master, as_overrides(job))
        sweepers = [OmegaConf.to_container(one.hydra.sweeper) for one in (whole, self.master)]
        if sweepers[0] != sweepers[1]:
            raise InputError(f"{' '.join(as_overrides(job))} is a sweep of its own. Run it alone.")
        task: Any = copy.deepcopy(whole)
        with open_dict(task):
            del task["hydra"]
        for config in (whole, task):  # ${now:...} is one moment for the whole sweep
            OmegaConf.get_cache(config)["now"] = OmegaConf.get_cache(self.master)["now"]
        this, following = _resolved(whole, task, number), _resolved(whole, task, number + 1)
        return replace(this, numbered=varied_keys([this.values, following.values]))

    def _lacks(self, job: Choices, key: str) -> bool:
        if not OPTION_KEY.fullmatch(key):
            return False
        group, name = key.split(".")[:2]
        return name not in list(self.loader.options(self.master, as_overrides(job))[group])


def _quoted_again(value: Any) -> Any:
    """choice() drops the quotes of a text, without which '007' is a number and 'é' an error."""
    needs_quotes = isinstance(value, str) and not _BARE_WORD.fullmatch(value)
    return QuotedString(value, Quote.single) if needs_quotes else value


def _resolved(whole: DictConfig, task: Any, number: int) -> Composed:
    """As the job will see it."""
    hydra, holder = whole.hydra, HydraConfig.instance()
    hydra.job.num = hydra.job.id = hydra.runtime.output_dir = number
    before, holder.cfg = holder.cfg, whole  # type: ignore[assignment]
    try:
        environment = dict(hydra.job.env_set)
        folder = str(hydra.sweep.dir), str(hydra.sweep.subdir)
        with env_override(environment):
            config = to_config(task)
    finally:
        holder.cfg = before
    hydras = {"job.env_set": environment, "sweep.dir": folder[0], "sweep.subdir": folder[1]}
    values = as_params(asdict(config) | {"hydra": hydras})
    return Composed(config, environment, folder, values, numbered=set())
