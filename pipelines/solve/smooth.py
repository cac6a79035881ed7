"""A `loss` option that is a `dcdescent.Smooth`: the whole of f, with or without a data set."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent import Problem, Smooth, penalties
from dcdescent.datasets import Dataset
from dcdescent.errors import InputError
from dcdescent.families import family_of

from ..common.components import build, build_loss, takes_data
from ..common.data import LoadedData, check_dataset, load_data

_DEFAULT_DATASET, _NO_DATA = "synthetic", "no data"


def build_smooth_part(settings: dict[str, Any]) -> Any:
    """The loss or the Smooth. One that takes the arguments X and y gets those of the data set.

    For a Smooth that does not, the data set is taken out of `settings`.
    """
    option = settings["loss"]
    if takes_data(option):
        dataset = _load(settings).dataset
        if dataset.offset is not None or dataset.weights is not None:
            raise InputError(f"loss={option['name']} takes X and y, but no offset or weights.")
        return build("loss", option, X=dataset.X, y=dataset.y)
    loss = build_loss(option)
    if option.get("delta", 0) is None:
        option["delta"] = loss.delta
    if isinstance(loss, Smooth):
        if (name := settings["dataset"]["name"]) not in (_DEFAULT_DATASET, _NO_DATA):
            raise InputError(
                f"loss={option['name']} takes no data, so dataset={name} would have no effect. "
                "To give it the data set, add the arguments X and y to its class."
            )
        settings["dataset"] = {"name": _NO_DATA}
    return loss


def load_data_for(loss: Any, settings: dict[str, Any]) -> "LoadedData | SmoothData":
    """What makes the problem of a loss from `build_smooth_part`."""
    if not isinstance(loss, Smooth):
        data, family, name = _load(settings), family_of(loss), settings["loss"]["name"]
        check_dataset(data.dataset, family, name)
        y = data.dataset.y  # a `Problem` is one model, so it cannot set each class against the rest
        if y.dtype.kind != "f" and not loss.ignores_common_term:
            raise InputError(
                f"loss={name} cannot take a target with {len(np.unique(y)):,} different words, "
                f"such as '{np.unique(y)[0]}'. Use loss=multinomial."
            )
        return data
    # Checks f. Its gradient somewhere stands for whatever it has read from files.
    unpenalised = Problem.from_smooth(loss, penalties.NoPenalty())
    d = unpenalised.n_features
    gradient = unpenalised.gradient(np.cos(np.arange(d)) / d).astype("<f4")
    source = _load(settings).dataset if takes_data(settings["loss"]) else None
    names = source.feature_names if source and source.X.shape[1] == d else None
    digest = hashlib.sha256(gradient.tobytes() + (source.fingerprint if source else "").encode())
    no_rows = np.empty((0, d)), np.empty(0)
    dataset = Dataset(settings["dataset"]["name"], *no_rows, "regression", names)
    vars(dataset)["fingerprint"] = digest.hexdigest()  # in place of that of no rows
    return SmoothData(dataset)


@dataclass
class SmoothData:
    dataset: Dataset  # with a column for each of f's features, and no rows

    def problem(self, f: Smooth, penalty: Any, n_blocks: int | None, intercept: bool) -> Problem:
        if intercept:
            raise InputError("fit_intercept needs a linear model, but this loss is a Smooth.")
        return Problem.from_smooth(f, penalty, n_blocks)


def _load(settings: dict[str, Any]) -> LoadedData:
    return load_data({key: v for key, v in settings["dataset"].items() if key != "suggested"})
