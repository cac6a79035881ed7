"""The search: for each θ and l2 a path on all rows and on each fold, and the best step of all."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dcdescent.errors import InputError
from dcdescent.fitting._candidate import Candidate
from dcdescent.fitting._criteria import held_out_losses, information_criterion, mean_and_error
from dcdescent.fitting._data import Data
from dcdescent.fitting._defaults import candidates
from dcdescent.fitting._design.folds import Fold
from dcdescent.fitting._design.training import Training, make_trainings
from dcdescent.fitting._fits import used_features
from dcdescent.fitting._paths import ModelPath, PathGroup
from dcdescent.fitting._spec import Spec

_FOLDS_TOGETHER = 10  # share their passes over X, and hold their Hessians at the same time
_STAGES = 4  # in which further folds go through the planned steps: each builds them anew
_COSTLY = 100  # features, from which on a path does not run far ahead of the slowest
_LEAD = 600  # steps times features by which it may

Progress = Callable[[int, int], object]  # takes the steps done, and the most that are now foreseen


def search(
    spec: Spec, data: Data, folds: list[Fold], progress: Progress | None, checkpoint: Path | None
) -> tuple[Training, list[Candidate]]:
    """Take every candidate to its end. Returns them, with the training on all rows."""
    rows = [None, *(fold.train for fold in folds)]
    trainings = make_trainings(spec, data, rows[: 1 + _FOLDS_TOGETHER])
    whole, has_later_folds = trainings[0], len(rows) > len(trainings)
    everyone = alive = [Candidate(own, whole, len(folds)) for own in candidates(spec, data)]
    group = PathGroup(_members(alive, 0, trainings), checkpoint)
    while True:
        _judge(alive, whole, folds)
        alive = [candidate for candidate in alive if candidate.ending is None]
        if progress is not None:
            progress(*_count_steps(everyone))
        if not alive:
            return whole, everyone
        stops = dict(pair for own in alive for pair in _stops(own, has_later_folds))
        if not group.advance(stops):
            for first in range(len(trainings), len(rows), _FOLDS_TOGETHER):
                later = make_trainings(spec, data, rows[first : first + _FOLDS_TOGETHER], whole)
                PathGroup(_members(alive, first, later), checkpoint).finish(stops)


def _members(alive: Sequence[Candidate], first: int, trainings: Sequence[Training]) -> list:
    """The candidates' paths from this part on, each with its task."""
    return [
        pair
        for candidate in alive
        for paths, training in zip(candidate.paths[first:], trainings, strict=False)
        for pair in zip(paths, training.tasks, strict=True)
    ]


def _stops(candidate: Candidate, has_later_folds: bool) -> Iterator[tuple[ModelPath, int]]:
    """How many fits each of a candidate's paths may have after the next round."""
    n_judged, n_planned = len(candidate.values), candidate.grid.n_planned
    may_end = candidate.range.may_end_early
    stop = n_planned if n_judged < n_planned else n_judged + max(n_planned // 2, 1)
    if may_end and has_later_folds:
        stop = min(stop, n_judged + max(n_planned // _STAGES, 1))
    stop = min(stop, candidate.n_possible)
    for path in (path for part in candidate.paths for path in part):
        size, lead = path.steps[-1].n_features if path.steps else 0, len(path.fits) - n_judged - 1
        waits = may_end and not has_later_folds and size > _COSTLY and lead * size > _LEAD
        yield path, len(path.fits) if waits else stop


def _judge(alive: Sequence[Candidate], whole: Training, folds: Sequence[Fold]) -> None:
    """Extend the curves by the steps that have become ready, with one look at each fold's rows."""
    spec, data = alive[0].spec, whole.data
    assert spec.search is not None
    parts = range(1, 1 + len(folds)) if folds else [0]
    steps = [[step for own in alive for step in own.new_steps(part)] for part in parts]
    values, errors, by_fold = np.empty(0), None, None
    if steps[0] and not folds:
        values = information_criterion(whole, steps[0], spec.search.criterion == "ebic")
    elif steps[0]:
        if not data.matrix.reads_single_columns:
            data.matrix.expect(used_features([fit for own in steps for s in own for fit in s]))
        judge = functools.partial(spec.search.judge or held_out_losses, spec.family, data)
        by_fold = np.array([judge(*pair) for pair in zip(folds, steps, strict=True)])
        if np.isnan(by_fold).all():
            raise InputError(
                "scoring is not defined on any fold, since each lacks a class. Use fewer folds, or "
                "another score."
            )
        values, errors = mean_and_error(by_fold, folds)
    start = 0
    for candidate in alive:
        own = slice(start, start := start + candidate.n_ready - len(candidate.values))
        of_folds = (
            (None, None) if by_fold is None or errors is None else (errors[own], by_fold[:, own])
        )
        candidate.extend(values[own], *of_folds)


def _count_steps(everyone: Sequence[Candidate]) -> tuple[int, int]:
    """Those that are taken or will not be, and all that were planned or taken."""
    left = total = 0
    for candidate in everyone:
        for path in (path for part in candidate.paths for path in part):
            total += (foreseen := max(candidate.grid.n_planned, len(path.fits)))
            left += 0 if candidate.ending or path.ending else foreseen - len(path.fits)
    return total - left, total
