"""Hydra's config loader, which composes once for each choice of options, not for each job."""

import copy
import re
from contextlib import suppress
from functools import cache
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra._internal.config_repository import ConfigRepository
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import ConfigCompositionException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

OPTION_KEY = re.compile(r"(algorithm|dataset|loss|penalty)\.[\w.]+")
_packaged: dict[tuple[str, str, str], Any] = {}


@cache
def parse(word: str) -> Override:
    return OverridesParser.create().parse_overrides([word])[0]


class _Repository(ConfigRepository):
    """Parses a package's file once. The user's own may change, so those are read each time."""

    def load_config(self, config_path: str) -> Any:
        source = self._find_object_source(config_path, ObjectType.CONFIG)
        if source is None or source.scheme() != "pkg":
            return super().load_config(config_path)
        if (key := (source.path, source.provider, config_path)) not in _packaged:
            _packaged[key] = super().load_config(config_path)
        return copy.deepcopy(_packaged[key])  # composing changes it


class QuickLoader(ConfigLoaderImpl):
    def __init__(self, search_path: Any) -> None:
        super().__init__(search_path)
        self.repository = _Repository(search_path)
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_composed": {}}  # which each job of a launcher would carry

    def load_configuration(
        self, config_name: Any, overrides: list[str], run_mode: RunMode, *more: Any, **named: Any
    ) -> DictConfig:
        """A sweep may set a key such as penalty.k, which its options have and the default lacks."""
        try:
            return super().load_configuration(config_name, overrides, run_mode, *more, **named)
        except ConfigCompositionException:
            rest = [word for word in overrides if not OPTION_KEY.match(word.lstrip("+~"))]
            if run_mode is RunMode.RUN or rest == overrides:
                raise
        config = super().load_configuration(config_name, rest, run_mode, *more, **named)
        config.hydra.overrides.task = [
            one for one in overrides if not parse(one).is_hydra_override()
        ]
        return config

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> Any:
        master, words = master_config, sweep_overrides
        config, overrides = copy.deepcopy(self.options(master, words)), list(map(parse, words))
        with suppress(ConfigCompositionException):  # let Hydra decide, and word the error
            values = [one for one in overrides if self._is_value(master, one)]
            self._apply_overrides_to_config(values, config)
            own = [one for one in overrides if not one.is_hydra_override()]
            config.hydra.overrides.task = [one.input_line for one in own]
            naming = config.hydra.job.config.override_dirname
            config.hydra.job.override_dirname = get_overrides_dirname(own, **naming)
            OmegaConf.copy_cache(master, config)  # for the same ${now:...}
            return config
        return super().load_sweep_config(master, words)

    def options(self, master: DictConfig, words: list[str]) -> DictConfig:
        """The config before any value is set. Do not change it."""
        chosen = tuple(word for word in words if not self._is_value(master, parse(word)))
        if chosen not in self._composed:
            self._composed[chosen] = super().load_sweep_config(master, list(chosen))
        return self._composed[chosen]

    def _is_value(self, master: DictConfig, override: Override) -> bool:
        key = override.key_or_group
        is_known = "." in key or key in list(master)  # or hydra.searchpath may offer it
        return is_known and not self.repository.group_exists(key)
