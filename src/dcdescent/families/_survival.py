"""Times to an event, some of them censored, under Cox's proportional hazards."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from dcdescent._checks import as_real_array, as_vector, encode_labels
from dcdescent._predictions import survival_curves
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.families._base import Family, Scores, Target, check_length, counted_rows
from dcdescent.kernels.pairs import count_pairs
from dcdescent.losses import BaselineHazard, Cox


class Survival(Family):
    """y has the columns (time, event) or (time, event, stratum). A score is a log hazard ratio."""

    named_losses: ClassVar = {"cox": (Cox, "ties")}
    task = "survival"
    is_likelihood = True
    silent_rows = "without an event"

    @classmethod
    def takes(cls, loss: Any) -> bool:
        return isinstance(loss, Cox)

    def read(self, y: Any, n: int) -> Target:
        columns = _columns(y)
        check_length(len(columns[0]), n)
        if columns[0].dtype == bool and columns[1].dtype != bool:  # as in scikit-survival
            columns[:2] = columns[1::-1]
        table = [as_vector("time", columns[0], n, "rows"), _events(columns[1])]
        if len(columns) == 2:
            return Target(np.column_stack(table), 1)
        strata, codes = encode_labels("stratum", columns[2])
        return Target(np.column_stack([*table, codes]), 1, strata=strata)

    def fold_kinds(self, y: np.ndarray) -> np.ndarray:
        return y[:, 1]

    def held_out_losses(
        self, y: Floats, weights: Floats, train: Indices, test: Indices, scores: Scores, n: float
    ) -> Floats:
        """A partial likelihood is no mean over rows: this is what the test rows add to it."""
        parts = (np.bincount(rows, weights[rows], len(y)) for rows in (train, test))
        return np.array(list(map(self.loss.held_out(y, *parts), scores(None)[:, 0])))

    def bic_size(self, y: Floats, weights: Floats | None, n: float) -> float:
        return max(n * float(np.average(y[:, 1], weights=weights)), 2.0)

    def predict(self, scores: Floats, classes: Any) -> np.ndarray:
        return scores

    def baseline_hazards(
        self, target: Target, weights: Floats | None, risks: Floats
    ) -> dict[Any, BaselineHazard]:
        """For each stratum's label, or else for None."""
        hazards = self.loss.bind(target.y, weights).baseline_hazards(risks)
        labels = [None] if target.strata is None else target.strata.tolist()
        return {labels[int(code)]: hazard for code, hazard in hazards.items()}

    curves = staticmethod(survival_curves)

    def score(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        target = self.read(y, len(predicted)).y
        self.loss.bind(target)  # names a wrong coding of the events
        return _concordance(target, predicted, np.ones(len(target)) if weights is None else weights)

    def measures(
        self, scores: Floats, y: np.ndarray, shares: Floats, outputs: Sequence[Any], offset: Any
    ) -> dict[str, Any]:
        with suppress(InputError):  # no two rows can be ordered
            return {"concordance": _concordance(y, scores, shares)}
        return {}

    def record(self, n_outputs: int) -> dict[str, Any]:
        return {"name": "cox"}

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Family | None:
        return cls(Cox()) if record["name"] == "cox" else None

    def describe(self, name: str, y: np.ndarray, classes: Any) -> str:
        count = int(y[:, 1].sum())
        return f"{name}, as a risk score: the log hazard ratio ({count:,} event{'s' * (count > 1)})"

    def check_dataset(self, dataset: Any, option: str) -> None:
        if dataset.task != self.task:
            raise InputError(
                f"loss={option} needs a time and an event, as in dataset.target=time "
                "dataset.event=dead."
            )
        if not dataset.y[counted_rows(dataset), 1].any():
            raise InputError(
                "Every row is censored, so there is nothing to fit. dataset.event must be 1 for an "
                "event, unless dataset.event_value names another value."
            )

    def check_labels(self, dataset: Any, labels: np.ndarray, option: str) -> None:
        """An event is all that it takes."""


def _concordance(y: Floats, risks: Floats, weights: Floats) -> float:
    """Harrell's: of a stratum's pairs whose first death is known, the share where it has more risk.

    Equal risks count half, a row censored at the time of a death outlives it, and a pair weighs the
    product of its rows' weights. It takes O(n·log n).
    """
    strata = y[:, 2] if y.shape[1] == 3 else np.zeros(len(y))
    order, totals = np.lexsort((y[:, 1], -y[:, 0], strata)), np.zeros(2)
    for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        ranks = np.unique(risks[rows], return_inverse=True)[1] + 1
        count_pairs(y[rows, 0], y[rows, 1], ranks, weights[rows], np.zeros(len(rows) + 1), totals)
    if totals[1] == 0:
        raise InputError("Concordance needs an event that another row outlives, but y has none.")
    return float(totals[0] / totals[1])


def _columns(y: Any) -> list[np.ndarray]:
    if hasattr(y, "iloc") and y.ndim == 2:
        columns = [np.asarray(y.iloc[:, j]) for j in range(y.shape[1])]
    else:
        y = np.asarray(y, dtype=object if isinstance(y, list | tuple) else None)
        if y.dtype.names and y.ndim == 1:
            columns = [y[name] for name in y.dtype.names]
        else:
            columns = list(y.T) if y.ndim == 2 else []
    if len(columns) not in (2, 3):
        raise InputError(
            "A survival target has the columns (time, event) or (time, event, stratum), or is "
            f"scikit-survival's structured array, but y has shape {y.shape}."
        )
    return columns


def _events(column: np.ndarray) -> Floats:
    try:
        events = as_real_array("event", column)
    except InputError:
        words = list(dict.fromkeys(map(str, column)))[:4]
        raise InputError(
            f"The event must be 1, or 0 for a censored row, but it holds words: {words}. "
            "Compare it with the word for an event, as in status == 'dead'."
        ) from None
    return as_vector("event", events, len(events), "rows")
