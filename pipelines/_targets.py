"""Whether a data set's target suits a loss, said in the words of the command line."""

import logging
from typing import Any

import numpy as np

from dcdescent import losses
from dcdescent.datasets import Dataset, counted
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

_CLEARLY_LESS = 0.95


def check_family(dataset: Dataset, loss: Any, name: str) -> None:
    """`name` is the loss's option."""
    y, is_cox = dataset.y, isinstance(loss, losses.Cox)
    if dataset.weights is not None and not dataset.weights.any():
        raise InputError("dataset.weights is zero in every row, so there is nothing to fit.")
    if is_cox and dataset.task != "survival":
        raise InputError(
            f"loss={name} needs a time and an event, as in dataset.target=time dataset.event=dead."
        )
    if dataset.task == "survival" and not is_cox:
        raise InputError(
            f"dataset.event makes the target a survival time: use loss=cox, not {name}."
        )
    if is_cox and not y[_counted_rows(dataset), 1].any():
        raise InputError(
            "Every row is censored, so there is nothing to fit. dataset.event must be 1 for an "
            "event, unless dataset.event_value names another value."
        )
    if loss.is_classification and y.ndim > 1:
        raise InputError(f"loss={name} takes one target, not a list. For numbers use loss=squared.")
    shifts_classes = loss.is_classification and dataset.offset is not None
    if shifts_classes and (isinstance(loss, losses.Multinomial) or len(np.unique(y)) > 2):
        raise InputError(
            "One offset cannot favour one of several classes. It needs two classes and "
            "loss=logistic."
        )
    if isinstance(loss, losses.Poisson | losses.Tweedie) and y.dtype.kind == "f":
        _check_range(dataset, loss.power, name)


def warn_of_an_exposure(dataset: Dataset, loss: Any) -> None:
    """An exposure that is given as the offset, without its logarithm, still gives a fit."""
    roles = dataset.preprocessing.roles if hasattr(dataset, "preprocessing") else {}
    offset, is_log_link = dataset.offset, isinstance(loss, losses.Poisson | losses.Tweedie)
    if offset is None or not (is_log_link and "offset" in roles and (offset > 0).all()):
        return
    bound = loss.bind(dataset.y, dataset.weights)
    bound.check_intercept()

    def null_deviance(offset: np.ndarray) -> float:
        z = np.tile(offset, bound.n_outputs)
        return bound.deviance(z + np.repeat(bound.best_intercepts(z), bound.n))

    if null_deviance(np.log(offset)) < _CLEARLY_LESS * null_deviance(offset):
        logger.warning(
            "The logarithm of '%s' fits better as the offset. If it is an exposure, name it with "
            "dataset.exposure instead.",
            roles["offset"],
        )


def check_for_solve(dataset: Dataset, loss: Any, name: str) -> None:
    """A `Problem` is one model, so it cannot set each class against the rest."""
    check_family(dataset, loss, name)
    if dataset.y.dtype.kind != "f" and not isinstance(loss, losses.Multinomial):
        classes = np.unique(dataset.y)
        raise InputError(
            f"loss={name} cannot take a target with {len(classes):,} different words, such as "
            f"'{classes[0]}'. Use loss=multinomial."
        )


def as_numbers(y: np.ndarray) -> np.ndarray:
    """Classes in words become their positions in sorted order."""
    return y if y.dtype.kind == "f" else np.unique(y, return_inverse=True)[1].astype(float)


def _counted_rows(dataset: Dataset) -> np.ndarray:
    return np.ones(len(dataset.y), bool) if dataset.weights is None else dataset.weights > 0


def _check_range(dataset: Dataset, power: float, name: str) -> None:
    least = dataset.y.reshape(len(dataset.y), -1).min(axis=1)
    rows = np.flatnonzero((least < 0 if power < 2 else least <= 0) & _counted_rows(dataset))
    if rows.size:
        other = "loss=squared takes any number" if least[rows].any() else "loss=tweedie takes zeros"
        raise InputError(
            f"loss={name} needs a target {'of at least' if power < 2 else 'above'} 0, but "
            f"{dataset.place(rows[0])} has {least[rows[0]]:g} ({counted(len(rows), 'row')} in "
            f"all). {other}."
        )
