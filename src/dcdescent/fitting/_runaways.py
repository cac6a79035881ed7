"""Finding models that look converged, although some coefficients would grow without end.

The solvers notice when the loss falls for ever along the whole model. Here it does so along a part:
a level without counts or events, or one class that lies apart. Its gradient soon drops under any
tolerance.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from dcdescent._types import Floats
from dcdescent.fitting._design.training import Task, Training
from dcdescent.fitting._fits import Fit, dense
from dcdescent.fitting._grid import Grid
from dcdescent.fitting._spec import Spec
from dcdescent.objective import Datafit, Regulariser
from dcdescent.penalties import NoPenalty

_FADED = 1e-3  # the share of the null model's curvature below which a row has no say
_ROUNDING = 1e-7
_MOST_NAMED = 5


def mark_runaways(training: Training, spec: Spec, grid: Grid, fits: list[Fit]) -> None:
    """Put the cause on each of a model's fits that has no minimiser."""
    task = training.tasks[0]
    if len(training.tasks) > 1 or isinstance(task, Fit) or not task.f.bound.can_fall_forever:
        return
    for step in reversed(range(len(fits))):  # what runs away at one λ does so at all smaller ones
        if fits[step].converged:
            alpha = float(grid.values[step])
            own = (
                NoPenalty()
                if grid.is_over_k
                else spec.sparse_part(alpha, training.groups, keeps_theta=True)
            )
            terms = task.problem.regulariser.with_penalty(own, task.l2_at(spec, alpha))
            if not (what := _runaway(training, task, terms, fits[step])):
                return
            cause = (
                f"The features {what}, and the penalty is level there, so no minimiser exists: "
                "their coefficients would grow without end. For a minimiser add a ridge term (such "
                "as l2=0.01), or use penalty='l1'."
            )
            fits[step] = dataclasses.replace(fits[step], unbounded=cause)


def _runaway(training: Training, task: Task, terms: Regulariser, fit: Fit) -> str:
    """What some features do that lets the loss fall for ever at no cost, if any do."""
    f, family, data = task.f, task.family, training.data
    if len(fit.support) == 0 or not (family.silent_rows or f.n_outputs > 1):
        return ""
    x = task.standardised(dense([fit], np.arange(f.d))).reshape(f.d, -1)
    z = f.predict(x.ravel())
    z, level = f.shifted(z, f.best_intercept(z)), terms.value(x.ravel()) * (1 + 1e-9)

    def is_free(output: int, direction: Floats) -> bool:
        further = x.copy()
        further[:, output] += 10 * direction
        is_stopped = terms.bounds.stop_growth((further - x).ravel())
        return terms.value(further.ravel()) <= level and not is_stopped

    scores = z if f.offset is None else z - f.offset
    for own, other in family.lone_outputs(f.bound, scores, f.fit_intercept):
        if is_free(own, x[:, own] - x[:, other]):
            label = np.asarray(data.target.classes)[task.seen].tolist()[own]
            return f"separate the class {label!r} from the rest"
    for output, direction in _faded_rows(f, x, z) if family.silent_rows else ():
        if is_free(output, direction):
            columns = task.scaled.to_data(direction, np.flatnonzero(direction), 0.0)[0]
            names = columns if data.feature_names is None else data.feature_names[columns]
            listed = ", ".join(map(repr, names[:_MOST_NAMED].tolist()))
            more = ", …" * (len(names) > _MOST_NAMED)
            return f"{listed}{more} single out rows {family.silent_rows}"
    return ""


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
