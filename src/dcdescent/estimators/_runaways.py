"""Finding models that look converged, although some coefficients would grow without end.

The solvers notice when the loss falls for ever along the whole model. Here it does so along a part:
a level without counts or events, or one class that lies apart. Its gradient soon drops under any
tolerance.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from dcdescent._types import Floats
from dcdescent.estimators._fits import Fit, dense
from dcdescent.estimators._training import Task, Training
from dcdescent.losses import Multinomial
from dcdescent.objective import Datafit
from dcdescent.penalties import NoPenalty

_FADED = 1e-3  # the share of the null model's curvature below which a row has no say
_ROUNDING = 1e-7
_MOST_NAMED = 5


def mark_runaways(
    training: Training, walks: Sequence[list[Fit]], alphas: Sequence[float] | Floats | None
) -> list[list[Fit]]:
    """The walks, with the cause on each fit that has no minimiser. Without λ they are refits."""
    task, fits = training.tasks[0], list(walks[0])
    if not isinstance(task, Task) or not task.problem.smooth.bound.can_fall_forever:
        return list(walks)
    if task.settings.loss.is_classification and not isinstance(task.settings.loss, Multinomial):
        return list(walks)
    for step in reversed(range(len(fits))):  # what runs away at one λ does so at all smaller ones
        if fits[step].converged:
            cause = _cause(training, task, fits[step], None if alphas is None else alphas[step])
            if not cause:
                break
            fits[step] = dataclasses.replace(fits[step], unbounded=cause)
    return [fits]


def _cause(training: Training, task: Task, fit: Fit, alpha: float | None) -> str:
    if len(fit.support) == 0:
        return ""
    f, data = task.problem.smooth, training.data
    penalty = NoPenalty() if alpha is None else task.settings.penalty_at(alpha)
    terms = task.problem.regulariser.with_penalty(penalty)
    x = task.standardised(dense([fit], np.arange(f.d))).reshape(f.d, -1)
    z = f.predict(x.ravel())
    z, level = f.shifted(z, f.best_intercept(z)), terms.value(x.ravel()) * (1 + 1e-9)
    find = _lone_classes if f.loss.is_classification else _faded_rows
    for output, direction in find(f, x, z):
        further = x.copy()
        further[:, output] += 10 * direction
        if terms.value(further.ravel()) > level:
            continue
        if data.classes is not None:
            what = f"separate the class {data.classes[task.seen].tolist()[output]!r} from the rest"
        else:
            columns = task.scaled.to_data(direction, np.flatnonzero(direction), 0.0)[0]
            names = columns if data.feature_names is None else data.feature_names[columns]
            listed = ", ".join(map(repr, names[:_MOST_NAMED].tolist()))
            rows = "without a count" if f.loss.has_intercept else "without an event"
            what = f"{listed}{', …' * (len(names) > _MOST_NAMED)} single out rows {rows}"
        return (
            f"The features {what}, and the penalty is level there, so no minimiser exists: their "
            "coefficients would grow without end. For a minimiser add a ridge term (such as "
            "l2=0.01), or use penalty='l1'."
        )
    return ""


def _lone_classes(f: Datafit, x: Floats, z: Floats) -> Iterator[tuple[int, Floats]]:
    """Each class, and coefficients, whose lead over another class separates it from all."""
    scores = f.bound.counted_part(z if f.offset is None else z - f.offset)
    for own in range(f.n_outputs):
        is_own, leads = f.y[f.counted] == own, scores[own] - scores
        lowest, highest = leads[:, is_own].min(axis=1), leads[:, ~is_own].max(axis=1)
        is_apart = lowest > highest if f.fit_intercept else (lowest > 0) & (highest < 0)
        yield from ((own, x[:, own] - x[:, other]) for other in np.flatnonzero(is_apart))


def _faded_rows(f: Datafit, x: Floats, z: Floats) -> Iterator[tuple[int, Floats]]:
    """Each output, and the part of its coefficients that only lowers rows without a say."""
    used, is_centred = np.flatnonzero(x.any(axis=1)), f.fit_intercept or not f.loss.has_intercept
    have_say = f.curvatures(z).reshape(-1, f.n) > _FADED * f.curvature * f.row_weights
    for output, has_say in enumerate(have_say):
        if has_say[f.counted].all() or not has_say.any():
            continue
        A = f.design.take(used)
        shares = has_say / has_say.sum()
        gram = A.T @ (scipy.sparse.diags_array(shares) @ A)
        means, sizes = is_centred * (shares @ A), np.sqrt(f.squares[used] / f.n)
        gram = (gram.toarray() if scipy.sparse.issparse(gram) else gram) - np.outer(means, means)
        variances, axes = np.linalg.eigh(gram / np.outer(sizes, sizes))
        idle = axes[:, variances < 1e-11]
        part = idle @ (idle.T @ (sizes * x[used, output]))
        part = np.where(np.abs(part) > _ROUNDING * np.abs(part).max(), part, 0.0) / sizes
        moves, direction = np.zeros((f.n_outputs, f.n)), np.zeros(f.d)
        own = A @ part - means @ part
        moves[output], direction[used] = np.where(~has_say & (np.abs(own) > 1e-3), own, 0.0), part
        if moves.any() and f.bound.falls_forever(moves.ravel()):
            yield output, direction
