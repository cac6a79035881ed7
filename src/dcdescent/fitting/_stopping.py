"""When a path ends: `saturation` looks at its model, and `curve_ending` at its criterion.

Both take plain numbers, and give a reason or None.
"""

from collections.abc import Sequence
from typing import NamedTuple

_EXACT, _SATURATED = 1e-12, 1e-3  # shares of the null model's deviance that are left
_ALWAYS_TRIED = 20  # steps over k, up to which a level loss does not end a path
_AIC_STEPS = 5  # that must pay for their features together

# Changes of the criterion, in its standard errors.
_NEGLIGIBLE, _RISEN = 0.1, 0.5
_NEGLIGIBLE_SHARE = 0.01  # of the null model's loss on classes
_WINDOW = 0.08  # of the planned steps: a criterion is watched for so long before it is believed
_DWINDLED = 0.2  # of the largest gain of a window
_RETURN = 2  # windows for which a criterion that falls again is taken to go on so
_GROWTH, _EXTRA_FEATURES = 1.5, 100  # of the best model, beyond which a wide one is full of noise


class Capacity(NamedTuple):
    """What tells how full a model of some training rows can get."""

    n: float  # observations
    n_outputs: int = 1
    can_interpolate: bool = False  # there are about as many features as observations
    can_separate: bool = False  # few features can take the loss to zero
    is_likelihood: bool = False  # no scale of the noise is fitted
    most_units: float = float("inf")  # as many as a lasso can have
    max_features: float = float("inf")  # the caller's limit on the penalised units
    is_over_k: bool = False
    is_given: bool = False  # the caller asked for every step


class Step(NamedTuple):
    """One model of a path. A unit is a feature or a group."""

    n_features: int
    n_units: int  # penalised ones
    n_parameters: float  # counted only over k
    loss: float
    unexplained: float  # its deviance, as a share of the null model's
    separates: bool = False


def saturation(steps: Sequence[Step], capacity: Capacity) -> str | None:
    """Why no step should follow the last of these. After "max_features" that one is too many."""
    step, n = steps[-1], capacity.n
    if step.n_units > capacity.max_features and len(steps) > 1:
        return "max_features"
    if capacity.is_given:
        return None
    if capacity.can_interpolate and 0 <= step.unexplained <= _EXACT:
        return "exact"
    # With far fewer features than rows, a small loss means a strong signal.
    may_overfit = capacity.can_separate or (capacity.can_interpolate and 2 * step.n_features >= n)
    is_overfitted = may_overfit and 0 <= step.unexplained <= _SATURATED
    if step.separates or is_overfitted or step.n_units >= capacity.most_units:
        return "saturated"
    if capacity.is_over_k and len(steps) > _ALWAYS_TRIED:
        before = steps[-1 - _AIC_STEPS]
        scale = 1.0 if capacity.is_likelihood else 2 * step.loss / capacity.n_outputs
        if n * (before.loss - step.loss) <= scale * max(step.n_parameters - before.n_parameters, 1):
            return "level"
    return None


class Range(NamedTuple):
    """What a curve is judged within."""

    n_planned: int  # steps. More are taken only while the criterion falls
    n_features: int  # that a full model has
    may_end_early: bool = True
    n_rows: float = float("inf")
    patience: int = 1  # windows for which a model that stood still is waited for
    can_separate: bool = False  # then the criterion may creep towards zero for ever
    has_ridge: bool = False  # that follows λ. Then a model may well have more features than rows

    @property
    def is_wide(self) -> bool:
        """Whether there are more features than rows."""
        return self.n_features > self.n_rows

    @property
    def window(self) -> int:
        """The steps for which a criterion is watched."""
        return max(round(_WINDOW * self.n_planned), 1)


def curve_ending(
    values: Sequence[float],
    errors: Sequence[float],
    sizes: Sequence[int],
    within: Range,
    known_gain: float = 0.0,
) -> str | None:
    """Why no step should follow these: the criterion has clearly "risen", or has become "flat".

    Each step has a value, its standard error, and the number of features in its model. A later
    step is known to be better than all of them by `known_gain`.
    """
    last, window = len(values) - 1, within.window
    if last + 1 >= within.n_planned:
        reason = None if is_falling(values, errors, within) else "flat"
    elif within.may_end_early and window > 1:
        best = values.index(min(values))
        # Among many columns noise fills a model within a few steps, which are the dearest.
        is_noisy = within.is_wide and sizes[last] > _GROWTH * sizes[best] + _EXTRA_FEATURES
        rise = _NEGLIGIBLE if is_noisy or last - best >= 2 * window else _RISEN
        fall = max(values[max(last - window, best) :]) - values[last]  # it may be coming back
        has_risen = values[last] - _RETURN * fall - values[best] > rise * errors[best]
        has_risen &= not known_gain > _RISEN * errors[best]
        reason = "risen" if has_risen and (is_noisy or last - best >= window) else None
        is_large = not reason and within.is_wide and 2 * sizes[last] > within.n_rows
        if is_large and within.has_ridge and last >= 2 * window:
            # Towards interpolation a ridge gains ever less, at ever more cost.
            gains = [early - late for early, late in zip(values, values[window:], strict=False)]
            is_spent = gains[-1] < min(_NEGLIGIBLE * errors[best], _DWINDLED * max(gains))
            reason = "flat" if is_spent else None
        elif is_large and not within.has_ridge:
            # Groups can fill a model far beyond the rows, for gains that no test would show.
            halved = (x for x, size in zip(values, sizes, strict=True) if 2 * size <= sizes[last])
            is_level = min(halved, default=float("inf")) - values[best] < _RISEN * errors[best]
            reason = "flat" if is_level and sizes[last] > _EXTRA_FEATURES else None
    else:
        return None
    # Between strong features and weak ones the best model stands still. The weak ones then make the
    # criterion worse as they enter, until they are shrunk less.
    for step in range(max(last - within.patience * window, window), last + 1) if reason else ():
        recent = sizes[step - window : step + 1]
        is_best = values[step] - min(values[: step + 1]) <= _NEGLIGIBLE * errors[step]
        if is_best and min(recent) == max(recent) < within.n_features:
            return None
    return reason


def is_falling(values: Sequence[float], errors: Sequence[float], within: Range) -> bool:
    """Whether the last window of steps gained on all before it."""
    split = max(len(values) - within.window, 1)
    least = max(_NEGLIGIBLE * errors[-1], _NEGLIGIBLE_SHARE * within.can_separate * values[0])
    return len(values) > split and min(values[:split]) - min(values[split:]) > least
