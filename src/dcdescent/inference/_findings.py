"""The answer of `infer`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdescent import reports
from dcdescent._types import Floats, Indices
from dcdescent.inference._intervals import Intervals

_MOST_SHOWN, _RUNNERS_UP = 30, 3


@dataclass(kw_only=True, eq=False, repr=False)
class Findings:
    """Which features to believe. Print it, or use `to_frame` or `plot`.

    The intervals are computed when they are first read, from X as it is then.

    Attributes
    ----------
    p_values
        One for each feature, or for each of `groups`. A constant or excluded one has 1.
    q_values
        The least `fdr` at which each is a discovery. Under "split" they are the p-values.
    discoveries
        The indices of the features whose q-value, or whose group's, is at most `fdr`.
    lower, upper
        An interval for each coefficient, in the columns' units, or NaN. The multinomial loss has a
        row for each class.
    reason
        Why some intervals are NaN, or the empty text.
    frequencies
        Under "split", the share of half-samples that select each. Otherwise None.
    method, fdr, level
        As they were given.
    groups
        The sorted labels of the groups, or None.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import DCRegressor, infer
    >>> X, y = load_diabetes(return_X_y=True)
    >>> list(infer(DCRegressor(), X, y).to_frame())
    ['p_value', 'q_value', 'discovery', 'lower', 'upper']
    """

    p_values: Floats
    q_values: Floats
    discoveries: Indices
    frequencies: Floats | None
    method: str
    fdr: float
    level: float
    feature_names: np.ndarray | None
    classes: np.ndarray | None
    labels: Any  # of each feature's group
    find_intervals: Callable[[], Intervals] | Intervals

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"find_intervals": self._intervals}  # and not the data

    @property
    def _intervals(self) -> Intervals:
        if callable(self.find_intervals):
            self.find_intervals = self.find_intervals()
        return self.find_intervals

    @property
    def lower(self) -> Floats:
        return self._intervals.lower

    @property
    def upper(self) -> Floats:
        return self._intervals.upper

    @property
    def reason(self) -> str:
        return self._intervals.reason

    @property
    def groups(self) -> np.ndarray | None:
        return self.labels and self.labels.names

    def to_frame(self) -> Any:
        """A DataFrame with a row for each feature, or for each group, which has no interval."""
        import pandas as pd

        columns: dict[str, Any] = {"p_value": self.p_values, "q_value": self.q_values}
        columns["discovery"] = self.q_values <= self.fdr
        if self.frequencies is not None:
            columns["frequency"] = self.frequencies
        if self.labels is not None:
            return pd.DataFrame(columns, pd.Index(self.groups, name="group"))
        ends = [""] if self.classes is None else [f"_{label}" for label in self.classes]
        for end, lower, upper in zip(
            ends, *map(np.atleast_2d, (self.lower, self.upper)), strict=True
        ):
            columns |= {f"lower{end}": lower, f"upper{end}": upper}
        names = range(len(self.p_values)) if self.feature_names is None else self.feature_names
        return pd.DataFrame(columns, pd.Index(names, name="feature"))

    def plot(self, ax: Any = None) -> Any:
        """The discoveries and the next few: their intervals, or else their q-values."""
        shown = self._shown()
        ends = shown[["lower", "upper"]].to_numpy() if "lower" in shown else None
        rows = list(map(str, shown.index)), shown["q_value"].to_numpy(), ends
        what = f"coefficient, with its {100 * self.level:g}% interval"
        return reports.plot_findings(*rows, self.fdr, what, ax)

    def _verdict(self, count: int) -> str:
        """The end of a sentence that counts discoveries: what is promised of them."""
        promise = (
            "a false discovery rate" if self.method == "score" else "a chance of any false one"
        )
        verb = "is a discovery" if count == 1 else "are discoveries"
        return f"{verb}, at {promise} of {100 * self.fdr:g}%"

    def __repr__(self) -> str:
        count, total = int(np.sum(self.q_values <= self.fdr)), len(self.q_values)
        what = f"{total:,} {'features' if self.labels is None else 'groups'}"
        shown = self._shown().replace({"discovery": {True: "yes", False: "no"}})
        lines = [
            f"{count:,} of {what} {self._verdict(count)}.",
            shown.to_string(float_format="{:.3g}".format),
        ]
        lines += [f"And {count - _MOST_SHOWN:,} more, in to_frame()."] * (count > _MOST_SHOWN)
        if "lower" in " ".join(shown.columns):
            lines.append(
                f"The intervals have the level {100 * self.level:g}%. {self.reason}".strip()
            )
        elif self.labels is None:
            lines.append(f"There are no intervals. {self.reason}")
        return "\n".join(lines)

    def _shown(self) -> Any:
        table = self.to_frame().sort_values("p_value", kind="stable")
        return table[: min(table["discovery"].sum() + _RUNNERS_UP, _MOST_SHOWN)].dropna(
            axis=1, how="all"
        )
