"""Choosing a step from a search's curves."""

import itertools
from collections.abc import Sequence

import numpy as np

from dcdescent._types import Floats
from dcdescent.fitting._candidate import ROUNDING, Candidate
from dcdescent.fitting._criteria import mean_and_error
from dcdescent.fitting._design.folds import Fold
from dcdescent.fitting._spec import SearchSpec

# Dropping a θ early: the time of benchmarks/defaults.py, and the losses of prediction.py.
_HORIZON = 1.5  # windows for which a curve is taken to keep its gain, which in fact dwindles
_LAST_HORIZON = 5.0  # on classes that nearly separate the lasso gains slowly, but for long
_FIRST_SHARE = 0.17  # of the planned steps, before which the most concave θ always seems best
_CLEARLY = 2.0  # standard errors
_MOST = 0.5  # of the largest lead


def choose(
    candidates: Sequence[Candidate], search: SearchSpec, folds: Sequence[Fold]
) -> tuple[Candidate, float]:
    """The candidate with the sparsest model that is as good as the best, and what value is so.

    That is any within a standard error under "cv_1se". Otherwise only its own least will do.
    """
    leader = min(candidates, key=lambda own: min(own.values))
    if search.thetas is None and search.criterion == "cv" and leader.spec.theta is not None:
        return _gentlest_rival(leader, candidates, folds), -np.inf
    limit = min(leader.values) + ROUNDING * abs(min(leader.values))
    if search.criterion == "cv_1se":
        limit += standard_errors(leader, search, folds)[leader.best]
    within = [own for own in candidates if min(own.values) <= limit]
    if search.criterion == "cv" and search.judge is not None:
        return min(within, key=lambda own: own.losses[own.first_within()]), -np.inf
    chosen = min(within, key=lambda own: own.sizes[own.first_within(limit)])
    return chosen, limit if search.criterion == "cv_1se" else -np.inf


def standard_errors(candidate: Candidate, search: SearchSpec, folds: Sequence[Fold]) -> Floats:
    """Those of its values. A lone fold has them from its rows, unless it is judged by a score."""
    if len(folds) == 1 and search.judge is None:
        return np.array(candidate.errors)
    return mean_and_error(np.transpose(candidate.by_fold), folds)[1]


def drop_beaten(candidates: Sequence[Candidate], search: SearchSpec, folds: Sequence[Fold]) -> None:
    """End the θ that the search brought itself, as soon as others are likely to be chosen."""
    if search.thetas is not None or len(candidates[0].values) < 2:
        return
    by_ridge = itertools.groupby(candidates, lambda own: (own.spec.l2, own.spec.l2_ratio))
    for _, group in by_ridge if candidates[0].range.may_end_early else ():
        rivals = list(group)  # from the most concave on
        if len(rivals) > 2 and folds and rivals[-1].ending is None:
            _keep_one_concave(rivals, folds)
        for rank, own in enumerate(rivals):
            if own.ending is None and _is_beaten(rank, rivals, folds):
                own.ending = "beaten"


def _is_beaten(rank: int, rivals: Sequence[Candidate], folds: Sequence[Fold]) -> bool:
    """Whether another is ahead by more than this one may still gain."""
    own = rivals[rank]
    if len(own.values) < 2 or _stands_still(own):
        return False
    horizon = _LAST_HORIZON if own is rivals[-1] and own.range.can_separate else _HORIZON
    hope = horizon * own.range.window * _gain(own)
    for other, rival in enumerate(rivals):
        if min(rival.values) < min(own.values) - hope:
            gap, error = _gap(own, rival, folds)
            # The gentler of two wins unless it loses by a standard error.
            if gap - hope > error * (other < rank):
                return True
    return False


def _keep_one_concave(rivals: Sequence[Candidate], folds: Sequence[Fold]) -> None:
    """Once concavity clearly pays, the gentlest θ that gets most of that stands for all.

    The last is kept beside it, in case that does not last.
    """
    *concave, last = rivals
    if len(last.values) > _FIRST_SHARE * last.range.n_planned:
        leads = [_gap(last, own, folds) for own in concave]
        if (best := max(leads))[0] > _CLEARLY * best[1]:
            kept = max(i for i, (lead, _) in enumerate(leads) if lead >= _MOST * best[0])
            for rank, own in enumerate(concave):
                is_catching_up = rank < kept and _gain(own) > _gain(concave[kept])
                if rank != kept and not is_catching_up:
                    own.ending = own.ending or "beaten"


def _gain(candidate: Candidate) -> float:
    """That of its last step."""
    return max(candidate.values[-2:][0] - candidate.values[-1], 0.0)


def _stands_still(candidate: Candidate) -> bool:
    """Between strong features and weak ones, a model gains nothing and is far from its end."""
    return candidate.sizes[-1] == candidate.sizes[-2] and _gain(candidate) == 0


def _gap(own: Candidate, rival: Candidate, folds: Sequence[Fold]) -> tuple[float, float]:
    """By how much the rival's best is better, and the standard error of that."""
    if not folds:
        return min(own.values) - min(rival.values), own.errors[-1]
    gap, error = mean_and_error(_at_best(own) - _at_best(rival), folds)
    return float(gap[0]), float(error[0])


def _gentlest_rival(
    leader: Candidate, candidates: Sequence[Candidate], folds: Sequence[Fold]
) -> Candidate:
    """The largest θ that loses to the leader by at most a standard error of their difference.

    A concave path varies more, so on few rows it often leads by luck, and then predicts badly.
    """
    gaps = [(own, *_gap(own, leader, folds)) for own in candidates]
    rivals = [own for own, gap, error in gaps if gap <= error]
    return max(rivals, key=lambda own: (own.spec.theta, -min(own.values)))


def _at_best(candidate: Candidate) -> Floats:
    return candidate.by_fold[candidate.best][:, None]
