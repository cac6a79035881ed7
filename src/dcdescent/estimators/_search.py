"""One search: for each θ and l2 a path on all rows and on each fold, and the best step of all."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators import _progress
from dcdescent.estimators._criteria import (
    information_criterion,
    largest_trusted_size,
    mean_and_error,
)
from dcdescent.estimators._fits import Fit, used_features
from dcdescent.estimators._folds import Fold, count_threads
from dcdescent.estimators._grid import make_grid, with_reserve
from dcdescent.estimators._inputs import Data
from dcdescent.estimators._on_disk import is_beyond_memory
from dcdescent.estimators._path import RegularizationPath
from dcdescent.estimators._runaways import mark_runaways
from dcdescent.estimators._settings import Settings
from dcdescent.estimators._training import Training, make_trainings
from dcdescent.estimators._trial import Trial
from dcdescent.estimators._walk import Walk, advance
from dcdescent.kernels.threads import own_threads
from dcdescent.solvers import WorkingSet

_FOLDS_TOGETHER = 10  # share their passes over X, and hold their Hessians at the same time
_COARSE_STEPS = 16  # one batch of the solver
_STRIDE = 8  # steps between two looks at the criterion, while that can end a path
_COSTLY = 100  # features, from which on a step costs more than a look
_LEAD = 600  # steps times features by which a costly path may be ahead of the slowest
Judge = Callable[[Fold, list[list[Fit]]], Floats]  # each step's value on a fold's held-out rows


class Search:
    """Runs as it is made. Without folds it judges by BIC or EBIC.

    An automatic search compares its candidates on few λ, and then takes the winner through all.
    Its paths end once their criterion has clearly risen, as do those on data beyond memory.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        candidates: Sequence[Settings],
        data: Data,
        folds: list[Fold],
        judge: Judge,
        is_automatic: bool = False,
    ) -> None:
        self.parameters, self.data, self.folds, self.judge = parameters, data, folds, judge
        self.listener, self.is_automatic = _progress.listener.get(), is_automatic
        with own_threads(count_threads(parameters["n_jobs"])):
            rows = [fold.train for fold in folds[:_FOLDS_TOGETHER]]
            self.trainings = make_trainings(data, candidates[0], [None, *rows])
            n_alphas, gives_up = parameters["n_alphas"], is_automatic or is_beyond_memory(data)
            n_coarse = self._count_coarse_steps() if is_automatic else n_alphas
            self.compared = [self._new_trial(own, n_coarse, gives_up) for own in candidates]
            n_walks = sum(map(len, self.compared[0].walks))
            self.n_steps_before, self.n_steps_after = 0, n_walks * n_alphas * (n_coarse != n_alphas)
            self._run(list(self.compared))
            if n_coarse != n_alphas:
                self.n_steps_before, self.n_steps_after = sum(t.n_steps for t in self.compared), 0
                place = self.compared.index(self.best)
                self._run([self._new_trial(self.best.settings, n_alphas, gives_up)])
                self.compared[place] = self.best
        whole = [walk.fits[: self.best.end] for walk in self.best.walks[0]]
        alphas = None if self.best.grid.is_over_k else self.best.grid.values
        whole = mark_runaways(self.trainings[0].under(self.best.settings), whole, alphas)
        self.path = RegularizationPath(data, self.best.grid, whole, self.best.settings)

    @property
    def solved(self) -> list[Fit]:
        """All fits that had a say."""
        walks = ((t, walk) for t in self.compared for part in t.walks for walk in part)
        return [fit for trial, walk in walks for fit in walk.fits[: trial.end]]

    @property
    def doubt(self) -> str:
        """What to say if the choice is the last step, and a better one may lie beyond it."""
        trial, given, step = self.best, self.parameters, self.choice
        endings, is_over_k = {walk.ending for walk in trial.walks[0]}, trial.grid.is_over_k
        last = trial.grid.values[step]
        is_complete = last >= trial.n_features if is_over_k else last == 0
        if step + 1 < trial.end or len(trial.grid.values) == 1 or is_complete:
            return ""
        if endings == {"exact"} or any(fit.separates for fit in self.path._steps[step]):
            return ""
        name = next((name for name in ("alphas", "ks") if given[name] is not None), None)
        if "max_features" in endings or (is_over_k and not name and "" in endings):
            advice = "Raise max_features"
        elif name:
            advice = f"Give {'larger' if is_over_k else 'smaller'} {name}"
        elif given["alpha_min_ratio"] is not None and "" in endings:
            advice = "Lower alpha_min_ratio, or leave it out,"
        elif trial.is_falling(step) and "saturated" in endings:
            advice = "The model nearly fits the training rows there, so add a small ridge term (l2)"
        elif trial.is_falling(step):
            advice = "Give larger ks" if is_over_k else "Give smaller alphas"
        else:
            return ""
        return (
            f"The search chose its last step, {'k' if is_over_k else 'alpha'} = {last:.3g}, so a "
            f"fuller model may be better. {advice} to look further."
        )

    def _count_coarse_steps(self) -> int:
        n_alphas = self.parameters["n_alphas"]
        is_long = isinstance(n_alphas, Integral) and int(n_alphas) > 2 * _COARSE_STEPS
        # Beyond memory one coarse step past the best costs more than all the fine ones before it.
        is_long &= self.parameters["alphas"] is None and not is_beyond_memory(self.data)
        return _COARSE_STEPS if is_long else n_alphas

    def _run(self, trials: list[Trial]) -> None:
        """Take these trials to their ends, and choose among their steps."""
        self.trials = trials
        # Other solvers take their paths one after another, so no step is ready before the end.
        self.looks_early = isinstance(trials[0].settings.solver, WorkingSet)
        self.looks_early &= self.data.matrix.is_stored or not trials[0].grid.is_over_k
        while going := [trial for trial in trials if len(trial.values) < trial.end]:
            self._advance(going)
            self._review(going)
            for trial in going:
                trial.pause_at(trial.stop + max(trial.n_planned // 2, 1))
        for trial in trials:
            if _first_best(trial.values) < trial.n_planned:  # the reserve brought nothing
                trial.end_at(trial.n_planned)
        self.best, self.choice = self._choose()

    def _new_trial(self, settings: Settings, n_alphas: int, gives_up: bool) -> Trial:
        training = self.trainings[0].under(settings)
        grid = make_grid({**self.parameters, "n_alphas": n_alphas}, training)
        if not self.folds and grid.stops_early and grid.max_features is None:
            grid = dataclasses.replace(grid, max_features=largest_trusted_size(training))
        n_planned, n_features = len(grid.values), training.n_features
        if self.parameters["alpha_min_ratio"] is None:
            grid = with_reserve(grid)
        n_features = training.sizes.n_units if grid.is_over_k else n_features
        is_wide = training.n_features > training.n_observations
        trial = Trial(settings, grid, n_planned, n_features, gives_up, is_wide)
        hooks = functools.partial(self._on_step, trial), functools.partial(self._should_wait, trial)
        trial.walks = [
            [Walk(grid, *hooks) for _ in training.tasks] for _ in range(len(self.folds) + 1)
        ]
        trial.pause_at(n_planned)
        return trial

    def _advance(self, trials: list[Trial]) -> None:
        """Take all walks to their stops."""
        settings = self.trainings[0].settings
        self._advance_parts(trials, 0, self.trainings)
        for first in range(_FOLDS_TOGETHER, len(self.folds), _FOLDS_TOGETHER):
            rows = [fold.train for fold in self.folds[first : first + _FOLDS_TOGETHER]]
            self._advance_parts(trials, first + 1, make_trainings(self.data, settings, rows))
        for trial in trials:
            trial.end_with_whole()

    def _advance_parts(self, trials: list[Trial], first: int, trainings: list[Training]) -> None:
        advance(
            [
                pair
                for trial in trials
                for walks, training in zip(trial.walks[first:], trainings, strict=False)
                for pair in zip(walks, training.under(trial.settings).tasks, strict=True)
            ]
        )

    def _on_step(self, trial: Trial) -> None:
        trial.end_with_whole()
        if self._may_end(trial) and trial.n_ready >= len(trial.values) + _STRIDE:
            self._review([trial])
        if self.listener is not None:
            done, total = self.n_steps_before, self.n_steps_before + self.n_steps_after
            for own in self.trials:
                done, total = done + own.n_steps_done, total + own.n_steps
            self.listener(done, total)

    def _may_end(self, trial: Trial) -> bool:
        """Whether a look at the criterion can end this trial before its walks' stop."""
        return self.looks_early and (trial.gives_up or trial.stop > trial.n_planned)

    def _should_wait(self, trial: Trial, walk: Walk) -> bool:
        """Whether a walk's next steps are costly, and may well lie beyond the trial's end."""
        size = len(walk.fits[-1].support) if walk.fits else 0
        if not self._may_end(trial) or len(self.folds) > _FOLDS_TOGETHER:
            return False
        if size > _COSTLY or self.data.matrix.is_stored:
            self._review([trial])
        return size > _COSTLY and (len(walk.fits) - trial.n_ready - 1) * size > _LEAD

    def _review(self, trials: list[Trial]) -> None:
        """Judge the steps that have become ready, with one look at each fold's held-out rows."""
        spans = [(t, len(t.values), t.n_ready) for t in trials if t.n_ready > len(t.values)]
        if not self.folds:
            is_extended = self.parameters["criterion"] == "ebic"
            for trial, *span in spans:
                new = information_criterion(self.trainings[0], trial.steps(0, *span), is_extended)
                trial.record(np.append(trial.values, new), None, None)
        elif spans:
            if not self.data.matrix.reads_single_columns:
                parts = range(1, len(self.folds) + 1)
                steps = (t.steps(part, *span) for t, *span in spans for part in parts)
                fits = [fit for own in steps for step in own for fit in step]
                self.data.matrix.expect(used_features(fits))
            table = np.array(
                [
                    self.judge(fold, [step for t, *span in spans for step in t.steps(part, *span)])
                    for part, fold in enumerate(self.folds, start=1)
                ]
            )
            for trial, start, stop in spans:
                new, table = table[:, : stop - start], table[:, stop - start :]
                by_fold = new if trial.by_fold is None else np.hstack([trial.by_fold, new])
                trial.record(*self._average(by_fold), by_fold)

    def _average(self, by_fold: Floats) -> tuple[Floats, Floats]:
        has_say = ~np.isnan(by_fold).all(axis=1)
        if not has_say.any():
            raise InputError(
                f"scoring={self.parameters['scoring']!r} is not defined on any fold, since each "
                "lacks a class. Use fewer folds, or another score."
            )
        weights = np.array([fold.weight for fold in self.folds])
        return mean_and_error(by_fold[has_say], weights[has_say])

    def _choose(self) -> tuple[Trial, int]:
        """The sparsest model that is as good as the best, but for rounding or a standard error."""
        leader = min(self.trials, key=lambda trial: trial.values.min())
        trials = self.trials
        if self.is_automatic and self.parameters["criterion"] == "cv":
            leader = self._gentlest_rival(leader)
            trials = [leader]
        best = int(np.argmin(leader.values))
        limit = leader.values[best] + 1e-12 * abs(leader.values[best])
        if leader.errors is not None and self.parameters["criterion"] == "cv_1se":
            limit += leader.errors[best]
        firsts = [(t, int(np.argmax(t.values <= limit))) for t in trials if t.values.min() <= limit]
        return min(firsts, key=lambda pair: pair[0].sizes[pair[1]])

    def _gentlest_rival(self, leader: Trial) -> Trial:
        """The largest θ that loses to the leader by at most a standard error of their difference.

        A concave path varies more, so on few rows it often leads by luck, and then predicts badly.
        """

        def at_best(trial: Trial) -> Floats:
            assert trial.by_fold is not None
            return trial.by_fold[:, [np.argmin(trial.values)]]

        gaps = [(t, *self._average(at_best(t) - at_best(leader))) for t in self.trials]
        rivals = [trial for trial, gap, error in gaps if gap <= error]
        return max(rivals, key=lambda trial: (trial.settings.theta, -trial.values.min()))


def _first_best(values: Floats) -> int:
    """The first step that is as good as the best, but for the solver's tolerance."""
    return int(np.argmax(values <= values.min() + 1e-6 * abs(values.min())))
