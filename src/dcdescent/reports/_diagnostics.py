"""How a model's predictions meet the truth: residuals, calibration, or survival by risk group."""

from typing import Any

import numpy as np

from dcdescent._predictions import for_each_class
from dcdescent._types import Floats

_MOST_POINTS, _MOST_BINS, _ROWS_A_BIN = 3000, 10, 12
_RISK_GROUPS = ("low risk", ":"), ("middle", "--"), ("high risk", "-")


def plot_diagnostic(
    family: Any, classes: Any, scores: Floats, y: np.ndarray, weights: Any, entry: Any, axes: Any
) -> None:
    """The plot that suits the family's task, from the rows' linear scores."""
    weights, y = np.ones(len(y)) if weights is None else weights, family.with_entry(y, entry)
    draw = {"regression": _residuals, "classification": _calibration, "survival": _survival}
    if (rows := weights > 0).any():
        draw[family.task](family, classes, scores[rows], y[rows], weights[rows], axes)
        axes.legend(frameon=False)


def _residuals(
    family: Any, classes: Any, scores: Floats, y: Floats, weights: Floats, axes: Any
) -> None:
    predicted = family.predict(scores, None).ravel()
    residuals, weights = y.ravel() - predicted, np.repeat(weights, y.size // len(y))
    shown = slice(None, None, len(predicted) // _MOST_POINTS + 1)
    axes.plot(predicted[shown], residuals[shown], ".", color="0.6", markersize=4, label="a row")
    axes.plot(*_bin_means(predicted, residuals, weights), "o-", label="mean of like predictions")
    axes.axhline(0, color="0.2", linewidth=0.8)
    axes.set(xlabel="predicted", ylabel="observed − predicted")


def _calibration(
    family: Any, classes: Any, scores: Floats, y: Any, weights: Floats, axes: Any
) -> None:
    values = family.probabilities(scores) if family.has_probabilities else for_each_class(scores)
    chosen = np.ones(len(y), int) if len(classes) == 2 else values.argmax(axis=1)
    own, what = values[np.arange(len(y)), chosen], "the predicted class"
    what = f"class {classes[1]}".replace("$", r"\$") if len(classes) == 2 else what
    axes.plot(
        *_bin_means(own, y == classes[chosen], weights), "o-", label="rows with like predictions"
    )
    if family.has_probabilities:
        axes.plot([0, 1], [0, 1], color="0.2", linewidth=0.8, label="perfect calibration")
    kind = "probability" if family.has_probabilities else "score"
    axes.set(
        xlabel=f"{kind} of {what}", ylabel="share of the rows that have it", ylim=(-0.03, 1.03)
    )


def _survival(
    family: Any, classes: Any, scores: Floats, y: Floats, weights: Floats, axes: Any
) -> None:
    """Kaplan and Meier's curve for each third of the risk scores."""
    thirds = np.quantile(scores, [1 / 3, 2 / 3]).searchsorted(scores)
    entry = y[:, 3] if y.shape[1] > 3 else np.full(len(y), -np.inf)
    for third in np.unique(thirds).tolist():
        rows, (label, style) = thirds == third, _RISK_GROUPS[third]
        times, positions = np.unique(y[rows, 0], return_inverse=True)
        deaths, leaving = (np.bincount(positions, weights[rows] * x) for x in (y[rows, 1], 1.0))
        joining = np.bincount(
            times.searchsorted(entry[rows], side="right"), weights[rows], len(times)
        )
        at_risk = np.cumsum(joining - leaving) + leaving
        curve = np.cumprod(1 - np.minimum(deaths / at_risk, 1.0))
        label = f"{label if thirds.any() else 'all'} ({rows.sum():,} rows)"
        axes.step(np.r_[min(times[0], 0), times], np.r_[1, curve], style, where="post", label=label)
    axes.set(xlabel="time", ylabel="share without an event", ylim=(-0.03, 1.03))


def _bin_means(x: Floats, values: Any, weights: Floats) -> Floats:
    """The means of x and of the values, in bins with about as many rows. Equal x share one."""
    count = min(max(len(x) // _ROWS_A_BIN, 1), _MOST_BINS)
    bins = np.quantile(x, np.linspace(0, 1, count + 1)[1:-1]).searchsorted(x)
    sums = np.array([np.bincount(bins, weights * own) for own in (1.0, x, values)])
    return sums[1:, sums[0] > 0] / sums[0, sums[0] > 0]
