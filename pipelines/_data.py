"""The data and block constants that the jobs of one sweep share within a process."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dcdescent import Problem
from dcdescent.datasets import Dataset, DatasetUnavailableError

from ._components import build

_MOST_BYTES = 4 << 30  # of data beside the set in use


@dataclass
class LoadedData:
    dataset: Dataset
    _problems: dict[tuple[int | None, bool], Problem] = field(default_factory=dict)

    def problem(self, loss: Any, penalty: Any, n_blocks: int | None, intercept: bool) -> Problem:
        data, layout = self.dataset, (n_blocks, intercept)
        if layout in self._problems:
            problem = self._problems[layout].replace(loss=loss, penalty=penalty)
        else:
            m = data.n_blocks if n_blocks is None else n_blocks
            problem = Problem(data.X, data.y, loss, penalty, n_blocks=m, fit_intercept=intercept)
        self._problems[layout] = problem
        return problem

    @property
    def n_bytes(self) -> int:
        X = self.dataset.X
        return X.nbytes if isinstance(X, np.ndarray) else X.data.nbytes + X.indices.nbytes


_loaded: dict[str, LoadedData] = {}  # the one used last comes last
_unavailable: dict[str, DatasetUnavailableError] = {}
_sweep: str | None = None


def keep_data_for(sweep: str | None) -> None:
    """Forget what was not loaded for this sweep: its files may have changed since."""
    global _sweep
    if sweep is None or sweep != _sweep:
        _loaded.clear()
        _unavailable.clear()
    _sweep = sweep


def load_data(option: dict[str, Any]) -> LoadedData:
    key = json.dumps(option, sort_keys=True, default=repr)
    if key in _unavailable:  # one failed download is enough
        raise _unavailable[key].with_traceback(None)
    data = _loaded.pop(key, None)
    while sum(other.n_bytes for other in _loaded.values()) > _MOST_BYTES:
        del _loaded[next(iter(_loaded))]
    try:
        _loaded[key] = data or LoadedData(build("dataset", option))
    except DatasetUnavailableError as error:
        _unavailable[key] = error
        raise
    return _loaded[key]
