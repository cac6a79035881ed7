"""Plots of a path and of the criterion along it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from dcdescent.errors import InputError
from dcdescent.fitting import LASSO_THETA, Curve, RegularizationPath
from dcdescent.reports._coefficients import path_curves
from dcdescent.reports._fonts import add_fallback_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 10  # as many as there are default colours
_LONGEST_NAME = 30


def plot_path(
    path: Any,
    ax: "Axes | None" = None,
    feature_names: Sequence[str] | None = None,
    scales: ArrayLike | None = None,
) -> "Axes":
    """Draw each coefficient of a path or a search against λ or k, and name ten that enter first.

    Coefficients that enter together, of a group or of several outputs, are drawn as their norm.
    For a fitted search, its choice is marked and the names go to the features that it kept.
    `scales` holds each feature's standard deviation, and makes the coefficients standardised.

    Parameters
    ----------
    path
        A `RegularizationPath`, or a fitted search.
    ax
        Matplotlib axes. By default pyplot makes new ones.
    feature_names
        By default those of the DataFrame that was fitted.
    scales
        Each feature's standard deviation.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import estimators
    >>> X, y = load_diabetes(return_X_y=True)
    >>> axes = estimators.plot_path(estimators.regularization_path(X, y), scales=X.std(axis=0))
    """
    search = None if isinstance(path, RegularizationPath) else _fitted_search(path)
    path = path if isinstance(path, RegularizationPath) else path.path_
    names = path.feature_names if feature_names is None else np.asarray(feature_names, object)
    if names is not None and len(names) != path._n_features:
        raise InputError(f"There are {len(names)} names for {path._n_features} features.")
    if scales is not None and np.shape(scales) != (path._n_features,):
        raise InputError(f"There are {np.size(scales)} scales for {path._n_features} features.")
    ax, positions = _prepare(ax, path)
    curves, describe, quantity = path_curves(path, names, scales)
    shown = np.flatnonzero(curves.any(axis=0))
    order = shown[np.argsort((curves[:, shown] != 0).argmax(axis=0), kind="stable")]
    kept = order if search is None else order[curves[search.best_index_, order] != 0]
    named = kept[:_MOST_NAMED]
    others = curves[:, np.setdiff1d(shown, named)]
    if others.size:  # one line with gaps draws far faster than thousands
        gapped = np.vstack([others, np.full(others.shape[1], np.nan)]).T.ravel()
        ax.plot(np.tile(np.append(positions, np.nan), others.shape[1]), gapped, c="0.8", lw=0.7)
    lines, labels = [], []
    for curve in named:
        label, of_class = describe(curve)
        label = label if len(label) <= _LONGEST_NAME else label[: _LONGEST_NAME - 1] + "…"
        lines += ax.plot(positions, curves[:, curve], marker="o" if len(path) == 1 else None)
        labels.append(label + of_class)
    if search is not None:
        lines.append(_mark_choice(ax, search, positions))
        labels.append(str(lines[-1].get_label()))
    if lines:
        _add_legend(ax, lines, labels)
    ax.set_ylabel(quantity)
    return ax


def plot_validation_curve(search: Any, ax: "Axes | None" = None) -> "Axes":
    """Draw a fitted search's criterion against λ or k, for each θ and ridge that it tried.

    The chosen curve comes with its standard error, and the choice is marked.

    Parameters
    ----------
    search
        A fitted `DCRegressorCV`, `DCClassifierCV` or `DCSurvivalCV`.
    ax
        Matplotlib axes. By default pyplot makes new ones.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import estimators
    >>> X, y = load_diabetes(return_X_y=True)
    >>> axes = estimators.plot_validation_curve(estimators.DCRegressorCV().fit(X, y))
    """
    search = _fitted_search(search)
    ax, positions = _prepare(ax, search.path_)
    values, errors, label = search.criterion_values_, search.criterion_errors_, "held-out loss"
    sign = 1 if errors is None or search.scoring is None else -1
    sign = 1 if search.scoring == "integrated_brier" else sign
    if errors is None:
        label = search.criterion.upper()
    elif search.scoring is not None:
        label = f"held-out {search.scoring if isinstance(search.scoring, str) else 'score'}"
    curves = getattr(search, "curves_", [])  # an earlier release kept only the chosen one
    colour: Any = "C0"
    if len(curves) < 2:
        ax.plot(positions, sign * values, marker=".")
    else:
        ratios = getattr(search, "l2_ratios_", [0.0] * len(curves))
        for curve, ratio, name in zip(curves, ratios, _curve_names(curves, ratios), strict=True):
            is_chosen = (*curve[:2], ratio) == (search.theta_, search.l2_, search.l2_ratio_)
            style: Any = {"marker": ".", "zorder": 3} if is_chosen else {"linewidth": 1}
            (line,) = ax.plot(curve.positions, sign * curve.values, label=name, **style)
            colour = line.get_color() if is_chosen else colour
        spanned = np.concatenate([curve.positions for curve in curves])
        if search.k_ is None and spanned.max() > 10 * spanned.min() > 0:
            ax.set_xscale("log")
    if errors is not None:
        band = sign * values - errors, sign * values + errors
        ax.fill_between(
            positions, *band, alpha=0.2, color=colour, lw=0, label="± one standard error"
        )
    _mark_choice(ax, search, positions)
    ax.set_ylabel(label)
    _add_legend(ax, *ax.get_legend_handles_labels())
    return ax


def _curve_names(curves: Sequence[Curve], ratios: Sequence[float]) -> list[str]:
    """By what tells them apart."""
    parts: list[list[str]] = []
    if len({curve.theta for curve in curves}) > 1:
        parts.append([_theta_name(curve.theta) for curve in curves])
    if len({curve.l2 for curve in curves}) > 1:
        parts.append([f"l2 = {curve.l2:.3g}" for curve in curves])
    if len(set(ratios)) > 1:
        parts.append([f"l2_ratio = {ratio:.3g}" for ratio in ratios])
    return [", ".join(own) for own in zip(*parts, strict=True)]


def _theta_name(theta: Any) -> str:
    return "θ = ∞ (lasso)" if theta == LASSO_THETA else f"θ = {theta:.3g}"


def _fitted_search(search: Any) -> Any:
    if not hasattr(search, "criterion") or not hasattr(search, "alpha_min_ratio"):
        raise InputError(
            "This plot needs a DCRegressorCV, DCClassifierCV or DCSurvivalCV, "
            f"not {type(search).__name__}."
        )
    check_is_fitted(search)
    return search


def _prepare(ax: "Axes | None", path: RegularizationPath) -> tuple["Axes", np.ndarray]:
    """Axes on which models grow from left to right, and each step's position on them."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if path.alphas is None:
        assert path.ks is not None
        ax.set_xlabel("k")
        ax.locator_params(axis="x", integer=True)
        return ax, path.ks
    if path.alphas[0] > 10 * path.alphas[-1] > 0:
        ax.set_xscale("log")
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("λ (alpha)")
    return ax, path.alphas


def _add_legend(ax: "Axes", handles: list[Any], labels: list[str]) -> None:
    """Beside the axes, where it covers no curve."""
    legend = ax.legend(
        handles, labels, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a name may hold a dollar sign
    add_fallback_fonts(legend.get_texts())


def _mark_choice(ax: "Axes", search: Any, positions: np.ndarray) -> Any:
    chosen, size = positions[search.best_index_], len(search.support_)
    name, unit = "λ" if search.k_ is None else "k", "feature"
    if search.selected_groups_ is not None:
        size, unit = len(search.selected_groups_), "group"
    label = f"{name} = {chosen:.3g}: {size} {unit}{'' if size == 1 else 's'}"
    return ax.axvline(chosen, color="0.2", linestyle="--", linewidth=1, label=label)
