"""The data and block constants that the jobs of one sweep share within a process."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from hydra.core.hydra_config import HydraConfig

from dcdescent import Problem
from dcdescent.datasets import Dataset, DatasetUnavailableError, DoubtError, memory_watch
from dcdescent.errors import InputError
from dcdescent.families import Family, family_of
from dcdescent.matrices import Source

from .components import build
from .invocation import Invocation
from .quoting import without_needless_quotes

_MOST_BYTES = 4 << 30  # of data beside the set in use


@dataclass
class LoadedData:
    dataset: Dataset
    _problems: dict[tuple[object, ...], Problem] = field(default_factory=dict)

    def problem(self, loss: Any, penalty: Any, n_blocks: int | None, intercept: bool) -> Problem:
        # A loss with an output for each class cannot take the place of one with a single output.
        data, layout = self.dataset, (n_blocks, intercept, loss.ignores_common_term)
        if isinstance(data.X, Source):
            raise InputError(
                f"pipeline=solve needs X in memory, and it is {data.X.description}. "
                "Use pipeline=fit."
            )
        if layout in self._problems:
            problem = self._problems[layout].replace(loss=loss, penalty=penalty)
        else:
            m = data.n_blocks if n_blocks is None else n_blocks
            y = data.y if data.y.dtype.kind == "f" else np.unique(data.y, return_inverse=True)[1]
            problem = Problem(
                data.X,
                family_of(loss).with_entry(y, data.entry),
                loss,
                penalty,
                n_blocks=m,
                fit_intercept=intercept,
                sample_weight=data.weights,
                offset=data.offset,
            )
        self._problems[layout] = problem
        return problem

    @property
    def n_bytes(self) -> int:
        X = self.dataset.X
        if isinstance(X, Source):
            return 0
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
        with advising_a_command(), memory_watch():
            _loaded[key] = data or LoadedData(build("dataset", option))
    except DatasetUnavailableError as error:
        _unavailable[key] = error
        raise
    return _loaded[key]


def check_dataset(dataset: Dataset, family: Family, option: str) -> None:
    """Whether the target suits `loss=option`, said in the words of the command line."""
    if dataset.weights is not None and not dataset.weights.any():
        raise InputError("dataset.weights is zero in every row, so there is nothing to fit.")
    family.check_dataset(dataset, option)


@contextmanager
def advising_a_command() -> Iterator[None]:
    """Turn the overrides that end a message about a file into the whole command to run next."""
    try:
        yield
    except DoubtError as error:
        job = Invocation.of_current_job() if HydraConfig.initialized() else None
        if error.overrides and job and not job.in_sweep:
            advised = {word.strip("'\"").partition("=")[0] for word in error.overrides}
            others = (word for word in job.overrides if word.partition("=")[0] not in advised)
            command = replace(job, overrides=tuple(map(without_needless_quotes, others))).command
            findings = str(error).rpartition("\n")[0]
            error.args = (f"{findings}\n  {command} {' '.join(error.overrides)}",)
        raise
