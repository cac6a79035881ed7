"""Choosing a step from a search's curves, and what to say of the choice."""

from collections.abc import Sequence

import numpy as np

from dcdescent._types import Floats
from dcdescent.fitting._candidate import Candidate
from dcdescent.fitting._criteria import mean_and_error
from dcdescent.fitting._data import Data
from dcdescent.fitting._design.folds import Fold
from dcdescent.fitting._spec import SearchSpec
from dcdescent.fitting._stopping import is_falling


def choose(
    candidates: Sequence[Candidate], search: SearchSpec, folds: Sequence[Fold]
) -> tuple[Candidate, int]:
    """The sparsest model that is as good as the best, but for rounding or a standard error."""
    leader = min(candidates, key=lambda own: min(own.values))
    if search.thetas is None and search.criterion == "cv" and leader.spec.theta is not None:
        candidates = [leader := _gentlest_rival(leader, candidates, folds)]
    limit = min(leader.values) + 1e-12 * abs(min(leader.values))
    if search.criterion == "cv_1se":
        limit += float(mean_and_error(_at_best(leader), folds)[1][0])
    firsts = [
        (own, int(np.argmax(np.array(own.values) <= limit)))
        for own in candidates
        if min(own.values) <= limit
    ]
    return min(firsts, key=lambda pair: pair[0].sizes[pair[1]])


def _gentlest_rival(
    leader: Candidate, candidates: Sequence[Candidate], folds: Sequence[Fold]
) -> Candidate:
    """The largest θ that loses to the leader by at most a standard error of their difference.

    A concave path varies more, so on few rows it often leads by luck, and then predicts badly.
    """
    gaps = [(own, *mean_and_error(_at_best(own) - _at_best(leader), folds)) for own in candidates]
    rivals = [own for own, gap, error in gaps if gap <= error]
    return max(rivals, key=lambda own: (own.spec.theta, -min(own.values)))


def _at_best(candidate: Candidate) -> Floats:
    return candidate.by_fold[candidate.best][:, None]


def doubt_on_range(chosen: Candidate, step: int) -> str:
    """What to say if the choice is the last step, and a better one may lie beyond it."""
    grid, given, ending = chosen.grid, chosen.spec.grid, chosen.ending
    assert given is not None
    last, name = grid.values[step], "k" if grid.is_over_k else "alpha"
    is_full = last >= chosen.range.n_features if grid.is_over_k else last == 0
    if step + 1 < len(chosen.values) or len(grid.values) == 1 or is_full or ending == "exact":
        return ""
    if any(path.fits[min(step, len(path.fits) - 1)].separates for path in chosen.paths[0]):
        return ""
    further = "Give larger ks" if grid.is_over_k else "Give smaller alphas"
    if ending == "max_features" or (grid.is_over_k and not grid.is_given and ending == "complete"):
        advice = "Raise max_features"
    elif grid.is_given:
        advice = further
    elif given.alpha_min_ratio is not None and ending == "complete":
        advice = "Lower alpha_min_ratio, or leave it out,"
    elif not is_falling(chosen.values, chosen.errors, chosen.range):
        return ""
    else:
        ridge = "The model nearly fits the training rows there, so add a small ridge term (l2)"
        advice = ridge if ending == "saturated" else further
    return (
        f"The search chose its last step, {name} = {last:.3g}, so a fuller model may be better. "
        f"{advice} to look further."
    )


def doubt_on_counts(data: Data) -> str:
    """Survey weights are often whole, and BIC would take them for a far larger sample."""
    n_rows = data.X.shape[0] if data.counts is None else np.count_nonzero(data.counts)
    if (n := data.count_observations()) <= 2 * n_rows:
        return ""
    return (
        f"The sample weights are whole numbers, so BIC counts {n:,.0f} observations in {n_rows:,} "
        "rows. If they are not counts of repeated rows, divide them by their sum."
    )
