"""Times to an event, some of them censored, under Cox's proportional hazards."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from dcdescent._checks import as_real_array, as_vector, encode_labels
from dcdescent._predictions import BaselineHazard
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.families._base import Family, Scores, Target, check_length, counted_rows
from dcdescent.families._survival_scores import concordance, held_out_brier, held_out_concordance
from dcdescent.losses import Cox

_FEW_STRATA = 10
_NAMES_OF_ENTRY = "entry", "start", "tstart", "enter", "stop", "tstop", "exit"


class Survival(Family):
    """y has the columns (time, event) or (time, event, stratum). A score is a log hazard ratio.

    `with_entry` adds a fourth.
    """

    named_losses: ClassVar = {"cox": (Cox, "ties")}
    named_scores: ClassVar = {
        "concordance": held_out_concordance,
        "integrated_brier": held_out_brier,
    }
    task = "survival"
    is_likelihood = can_infer = fixes_variance = True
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
        doubts = [_doubt_on_times(table[0])]
        if len(columns) == 2:
            return Target(np.column_stack(table), 1, doubts=tuple(doubts))
        strata, codes = encode_labels("stratum", columns[2])
        doubts.append(_doubt_on_strata(y, table[0], strata, codes))
        return Target(np.column_stack([*table, codes]), 1, strata=strata, doubts=tuple(doubts))

    def with_entry(self, y: np.ndarray, entry: Any) -> np.ndarray:
        if entry is None:
            return y
        entry = as_vector(
            "entry", np.full(len(y), entry) if np.isscalar(entry) else entry, len(y), "rows"
        )
        return np.column_stack([y[:, :2], y[:, 2] if y.shape[1] > 2 else np.zeros(len(y)), entry])

    def fold_kinds(self, y: np.ndarray) -> np.ndarray:
        return y[:, 1]

    def held_out_loss(
        self, y: Floats, weights: Floats, train: Indices, test: Indices, n: float
    ) -> Callable[[Scores], Floats]:
        """A partial likelihood is no mean over rows: this is what the test rows add to it."""
        parts = (np.bincount(rows, weights[rows], len(y)) for rows in (train, test))
        added = self.loss.held_out(y, *parts)
        return lambda scores: np.array(list(map(added, scores(None)[:, 0])))

    def bic_size(self, y: Floats, weights: Floats | None, n: float) -> float:
        return max(n * float(np.average(y[:, 1], weights=weights)), 2.0)

    def effective_size(self, y: np.ndarray, counts: Floats) -> float:
        return float(counts @ y[:, 1])

    def predict(self, scores: Floats, classes: Any) -> np.ndarray:
        return scores

    def baseline_hazards(
        self, target: Target, weights: Floats | None, risks: Floats
    ) -> list[dict[Any, BaselineHazard]]:
        """For each row of risk scores: for each stratum's label, or else for None."""
        bound = self.loss.bind(target.y, weights)
        labels = [None] if target.strata is None else target.strata.tolist()
        found = (bound.baseline_hazards(own).items() for own in risks)
        return [{labels[int(code)]: hazard for code, hazard in own} for own in found]

    def score(self, y: Any, predicted: np.ndarray, weights: Any, entry: Any = None) -> float:
        target = self.with_entry(self.read(y, len(predicted)).y, entry)
        self.loss.bind(target)  # names a wrong coding of the events
        return concordance(target, np.ones(len(target)) if weights is None else weights, predicted)

    def measures(
        self, scores: Floats, y: np.ndarray, shares: Floats, outputs: Sequence[Any], offset: Any
    ) -> dict[str, Any]:
        with suppress(InputError):  # no two rows can be ordered
            return {"concordance": concordance(y, shares, scores)}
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


def _doubt_on_times(times: Floats) -> str:
    if not (count := np.count_nonzero(times < 0)):
        return ""
    return (
        f"{count:,} of the times are negative, down to {times.min():g}. If that is a code for a "
        "missing time, leave those rows out: as it stands they count as the first."
    )


def _doubt_on_strata(y: Any, times: Floats, strata: np.ndarray, codes: Indices) -> str:
    """Only rows of one stratum are compared, so times that are taken for strata hide the signal."""
    names = getattr(getattr(y, "dtype", None), "names", None) or getattr(y, "columns", [""])
    sizes = np.bincount(codes)
    are_times = len(strata) > _FEW_STRATA and strata.dtype.kind in "iuf"
    if are_times:
        gaps = strata[codes] - times
        are_times = (
            str(names[-1]).lower() in _NAMES_OF_ENTRY or (gaps < 0).all() or (gaps > 0).all()
        )
    if not are_times and 2 * np.count_nonzero(sizes == 1) <= len(codes):
        return ""
    return (
        f"The third column of y is taken for strata: {len(strata):,} in {len(codes):,} rows, "
        "and only rows of one stratum are compared. If it holds times of entry or exit, give y as "
        "(exit, event), and the times of entry as entry=."
    )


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
