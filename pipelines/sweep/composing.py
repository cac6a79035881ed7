"""From a sweep's arguments to each job's overrides and config."""

import copy
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString, Transformer
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import InterpolationResolutionError, OmegaConfBaseException

from dcdescent.errors import InputError

from ..common.schema import Config, to_config
from .command_line import OPTION_KEY

# A job's overrides, each key with its value as the command line would spell it.
Choices: TypeAlias = dict[str, str]

_BARE_WORD = re.compile(r"(?!(?i:true|false|null|inf|nan)$)[A-Za-z_][A-Za-z0-9_.-]*")
_OF_THE_WHOLE_SWEEP = ("experiment", "tracking.experiment", "rerun", "sweep.")


def as_overrides(choices: Choices) -> list[str]:
    return [
        key if key[0] == "~" and not value else f"{key}={value}" for key, value in choices.items()
    ]


def expand(grids: Sequence[Mapping[str, Any]], arguments: Sequence[str]) -> list[Choices]:
    """Each combination of each grid, in which the arguments take the place of the same keys."""
    combinations: list[Choices] = []
    for grid in grids:
        words = [*(f"{key}={values}" for key, values in grid.items()), *arguments]
        axes = {parse(word).get_key_element(): _values(parse(word)) for word in words}
        for values in itertools.product(*axes.values()):
            combinations.append(dict(zip(axes, values, strict=True)))
    if not combinations:
        raise InputError("The sweep has no jobs: one of its ranges is empty.")
    return combinations


def _values(override: Override) -> list[str]:
    key = override.get_key_element()
    if not override.is_sweep_override():
        is_bare = override.is_delete() and override.value() is None
        return ["" if is_bare else override.get_value_element_as_str()]
    if key.startswith(_OF_THE_WHOLE_SWEEP):
        raise InputError(f"{key} holds for the whole sweep, so it takes one value.")
    if not override.is_discrete_sweep():
        raise InputError(f"{override.input_line} has no end of values. List them, or use range().")
    return list(dict.fromkeys(map(_spelt, override.sweep_iterator())))


def _spelt(value: Any) -> str:
    """choice() drops the quotes of a text, without which '007' is a number and 'é' an error."""
    if isinstance(value, str) and not _BARE_WORD.fullmatch(value):
        return QuotedString(value, Quote.single).with_quotes()
    return Transformer.str(value)


@cache
def parse(word: str) -> Override:
    return OverridesParser.create().parse_overrides([word])[0]


class Composer:
    """Composes once for each choice of options, since that takes Hydra a tenth of a second."""

    def __init__(self, loader: ConfigLoader, master: DictConfig) -> None:
        self._loader, self._master = loader, master
        self._composed: dict[tuple[str, ...], tuple[DictConfig, DictConfig]] = {}
        self._is_group = cache(lambda key: bool(loader.get_group_options(key)))

    def without_foreign_keys(self, jobs: list[Choices]) -> list[Choices]:
        """Leave a key such as algorithm.t out where the option lacks it, if another one has it."""
        foreign = [
            {key for key in job if OPTION_KEY.fullmatch(key) and self._lacks(job, key)}
            for job in jobs
        ]
        known = {key for job, keys in zip(jobs, foreign, strict=True) for key in job.keys() - keys}
        return [
            {key: value for key, value in job.items() if key not in keys & known}
            for job, keys in zip(jobs, foreign, strict=True)
        ]

    def config(self, job: Choices) -> Config | None:
        """None if it cannot be resolved before the job runs."""
        whole, task = self.options(as_overrides(job))
        task = copy.deepcopy(task)
        try:
            self.set_values(task, as_overrides(job))
        except OmegaConfBaseException:  # let Hydra decide, and word the error
            whole, task = self._compose(as_overrides(job))
        try:
            with _as_current(whole):
                return to_config(task)
        except InterpolationResolutionError:
            return None

    def options(self, words: list[str]) -> tuple[DictConfig, DictConfig]:
        """The config before `set_values`, with and without Hydra's own part. Do not change them."""
        chosen = tuple(word for word in words if not self._is_plain(parse(word)))
        if chosen not in self._composed:
            self._composed[chosen] = self._compose(list(chosen))
        return self._composed[chosen]

    def set_values(self, config: DictConfig, words: list[str]) -> None:
        for override in filter(self._is_plain, map(parse, words)):
            OmegaConf.update(config, override.key_or_group, override.value())

    def _lacks(self, job: Choices, key: str) -> bool:
        group, name = key.split(".")[:2]
        return name not in list(self.options(as_overrides(job))[1][group])

    def _is_plain(self, override: Override) -> bool:
        is_marked = override.get_key_element() != override.key_or_group
        return not (is_marked or self._is_group(override.key_or_group))

    def _compose(self, words: list[str]) -> tuple[DictConfig, DictConfig]:
        whole = self._loader.load_sweep_config(self._master, words)
        task = copy.deepcopy(whole)
        with open_dict(task):
            del task["hydra"]
        return whole, task


@contextmanager
def _as_current(config: DictConfig) -> Iterator[None]:
    """What `${hydra:...}` reads."""
    holder = HydraConfig.instance()
    before, holder.cfg = holder.cfg, config  # type: ignore[assignment]
    try:
        yield
    finally:
        holder.cfg = before
