"""Spares Hydra's launcher a whole composition for each job, a third of a small job's cost."""

import copy
from typing import Any

from hydra._internal.config_loader_impl import get_overrides_dirname
from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from .composing import Composer, parse


class QuickLoader:
    """Stands in for Hydra's config loader. Another process gets the real one."""

    def __init__(self, loader: ConfigLoader, composer: Composer) -> None:
        self._loader, self._composer = loader, composer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return copy.copy, (self._loader,)

    def load_sweep_config(self, master: DictConfig, words: list[str]) -> DictConfig:
        config = copy.deepcopy(self._composer.options(words)[0])
        try:
            self._composer.set_values(config, words)
        except OmegaConfBaseException:
            return self._loader.load_sweep_config(master, words)
        own = [word for word in words if not parse(word).is_hydra_override()]
        naming = config.hydra.job.config.override_dirname
        with open_dict(config.hydra):
            config.hydra.overrides.task = own
            config.hydra.job.override_dirname = get_overrides_dirname(
                [parse(word) for word in own], naming.exclude_keys, naming.item_sep, naming.kv_sep
            )
        OmegaConf.copy_cache(master, config)  # for the same ${now:...}
        return config
