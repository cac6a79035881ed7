"""The search: for each θ and ridge a path on each fold, and for the best a path on all rows."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from dcdescent.errors import InputError
from dcdescent.fitting._candidate import Candidate
from dcdescent.fitting._choice import choose, drop_beaten
from dcdescent.fitting._criteria import (
    errors_from_rows,
    fold_values,
    information_criterion,
    mean_and_error,
)
from dcdescent.fitting._data import Data
from dcdescent.fitting._defaults import candidates
from dcdescent.fitting._design.folds import Fold, make_folds
from dcdescent.fitting._design.training import Task, Training, make_trainings
from dcdescent.fitting._fits import Fit
from dcdescent.fitting._paths import ModelPath, PathGroup
from dcdescent.fitting._spec import Spec

_FOLDS_TOGETHER = 10  # share their passes over X, and hold their Hessians at the same time
_STAGES = 4  # in which further folds go through the planned steps: each builds them anew
# A round has a price, and so have the steps that a path takes beyond the end of its curve.
_LEAD = 480  # the features of a model, times the steps by which its path may run ahead
_MANY_ROWS = 500  # with fewer, steps are so cheap that it may run further
_TALL = 10  # rows a column. Beyond that, least squares spends more on judging a round than on steps
_ROWS_A_COLUMN = 1.5, 4.0  # that a full model needs to be of use; and under a likelihood
_MOST_AHEAD = 16  # steps of the grid

Progress = Callable[[int, int], object]  # takes the steps done, and the most that are now foreseen


class Search:
    """All candidates, and the trainings that their paths are fitted to."""

    def __init__(self, spec: Spec, data: Data, checkpoint: Path | None) -> None:
        self.spec, self.folds, self.checkpoint = spec, make_folds(spec, data), checkpoint
        self.rows = [fold.train for fold in self.folds]
        self.whole, *self.first = make_trainings(spec, data, [None, *self.rows[:_FOLDS_TOGETHER]])
        self.candidates = [
            Candidate(own, self.whole, len(self.folds)) for own in candidates(spec, data)
        ]
        n, d = data.X.shape
        self.lead = _LEAD * math.sqrt(max(_MANY_ROWS / n, 1.0))
        if all(isinstance(task, Task) and task.f.is_quadratic for task in self.whole.tasks):
            self.lead *= max(n / d / _TALL, 1.0)
        wholes = [
            pair
            for own in self.candidates
            for pair in zip(own.whole, self.whole.tasks, strict=True)
        ]
        self.group = PathGroup(wholes + _members(self.candidates, 0, self.first), checkpoint)

    def run(self, progress: Progress | None) -> tuple[Candidate, int, list[list[Fit]]]:
        """The chosen candidate, the chosen step of its path on all rows, and the folds' models."""
        assert self.spec.search is not None
        alive, progress = self.candidates, progress or (lambda done, total: None)
        self._look_at_the_end()
        is_due = True  # a range that is given decides nothing on the way, and is judged at once
        while True:
            for verdicts in self._judge(alive, self.folds) if is_due else ():
                for candidate in alive:
                    candidate.append(*verdicts[candidate])
                drop_beaten(self.candidates, self.spec.search, self.folds)
                if not (alive := [candidate for candidate in alive if candidate.ending is None]):
                    break
            progress(*_count_steps(self.candidates))
            if not alive:
                break
            is_due = not self._advance(alive, self._stops(alive)) or alive[0].range.may_end_early

        chosen, limit = choose(self.candidates, self.spec.search, self.folds)
        closer = chosen.closer_look(chosen.first_within(limit))
        self.group.add(_members([closer], 0, self.first))
        stops = dict.fromkeys(closer.paths, len(closer.steps))
        while self._advance([closer], stops | dict.fromkeys(chosen.whole, chosen.n_steps)):
            progress(*_count_steps(self.candidates))
        progress(*_count_steps(self.candidates, is_over=True))
        for verdicts in self._judge([closer], self.folds):
            closer.append(*verdicts[closer])
        judged = {
            int(own.steps[i]): (own, i) for own in (chosen, closer) for i in range(len(own.values))
        }
        chosen.fill_in(closer)
        index = chosen.first_within(limit)
        own, i = judged[min(judged, key=lambda step: abs(step - index))]
        return chosen, index, [own.models(part, i, i + 1)[0] for part in range(len(self.folds))]

    def _look_at_the_end(self) -> None:
        """Judge the fullest model on one part, if it has rows to spare.

        Correlated columns whose effects cancel enter late, long after the criterion has risen.
        """
        last, training = self.candidates[-1], (self.first or [self.whole])[0]
        needed = _ROWS_A_COLUMN[last.spec.family.is_likelihood] * training.sizes.n_features
        is_open = last.range.may_end_early and not last.grid.is_over_k
        if is_open and last.grid.max_features is None and training.n_observations >= needed:
            self.group.add(_members([look := last.last_look()], 0, [training]))
            self.group.finish(dict.fromkeys(self.group.paths, 0) | dict.fromkeys(look.paths, 1))
            with suppress(InputError):  # a score that needs a class which this fold lacks
                value = self._judge([look], self.folds[:1])[0][look][0]
                for candidate in self.candidates:
                    candidate.last_value = value

    def _advance(self, alive: Sequence[Candidate], stops: dict[ModelPath, int]) -> bool:
        """One round. Once no path is short of its stop, the further folds catch up."""
        if self.group.advance(stops):
            return True
        for start in range(len(self.first), len(self.rows), _FOLDS_TOGETHER):
            rows = self.rows[start : start + _FOLDS_TOGETHER]
            later = make_trainings(self.spec, self.whole.data, rows, self.whole)
            PathGroup(_members(alive, start, later), self.checkpoint).finish(stops)
        return False

    def _judge(self, alive: Sequence[Candidate], folds: list[Fold]) -> list[dict[Candidate, tuple]]:
        """For each step that all have newly reached: the arguments of each one's `append`."""
        spec, data = self.spec, self.whole.data
        assert spec.search is not None and spec.grid is not None
        start = len(alive[0].values)
        stop = min(*(own.n_ready for own in alive), max(own.n_possible for own in alive))
        if stop <= start:
            return []
        parts = range(len(folds) or 1)
        steps = [[x for own in alive for x in own.models(part, start, stop)] for part in parts]
        if not folds:
            values = information_criterion(self.whole, steps[0], spec.search.criterion == "ebic")
            found: list[tuple] = [(x, None, np.array([x]), x) for x in values.tolist()]
        else:
            by_fold, losses = fold_values(spec, data, folds, steps)
            values, errors = mean_and_error(by_fold, folds)
            if len(self.folds) == 1 and spec.search.judge is None:
                errors = errors_from_rows(spec, data, folds[0], steps[0])
            means = values if losses is by_fold else mean_and_error(losses, folds)[0]
            found = list(zip(values.tolist(), errors.tolist(), by_fold.T, means, strict=True))
        return [
            dict(zip(alive, found[i :: stop - start], strict=True)) for i in range(stop - start)
        ]

    def _stops(self, alive: Sequence[Candidate]) -> dict[ModelPath, int]:
        """How many fits each path may have after the next round."""
        stops = {path: 0 for own in self.candidates for path in own.whole}
        for own in alive:
            n_judged, n_planned = len(own.values), own.scored.n_planned
            if not own.range.may_end_early:
                ahead = n_planned
            elif len(self.rows) > len(self.first):
                ahead = n_planned // _STAGES
            else:
                size = max(len(path.fits[-1].support) if path.fits else 0 for path in own.paths)
                ahead = int(min(self.lead / (size + 1), _MOST_AHEAD)) // own.stride
                ahead = min(ahead, _MOST_AHEAD // 2) if own.grid.is_over_k else ahead
            stop = min(n_judged + max(ahead, 1), own.n_possible)
            if len(self.candidates) == 1:  # it will be chosen, so it shares the folds' passes
                reach = own.n_steps if own.range.may_end_early else len(own.grid.values)
                stops |= dict.fromkeys(own.whole, reach)
            stops |= dict.fromkeys(own.paths, stop)
        return stops


def _members(alive: Sequence[Candidate], first: int, trainings: Sequence[Training]) -> list:
    """The candidates' paths from this fold on, each with its task."""
    return [
        pair
        for candidate in alive
        for paths, training in zip(candidate.parts[first:], trainings, strict=False)
        for pair in zip(paths, training.tasks, strict=True)
    ]


def _count_steps(everyone: Sequence[Candidate], is_over: bool = False) -> tuple[int, int]:
    """Those that are taken or will not be, and all that were planned or taken."""
    furthest = max(everyone, key=lambda own: len(own.whole[0].fits))
    has_ended = dict.fromkeys(furthest.whole, is_over)
    has_ended |= {path: own.ending is not None for own in everyone for path in own.paths}
    left = total = 0
    for path, is_done in has_ended.items():
        total += (foreseen := max(path.grid.n_planned, len(path.fits)))
        left += 0 if is_done or path.ending else foreseen - len(path.fits)
    return total - left, total
