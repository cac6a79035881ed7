"""A path: which penalties each round takes, and when one of them is done."""

import collections
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.threads import own_threads
from dcdescent.kernels.timing import clock
from dcdescent.objective import Datafit, Regulariser
from dcdescent.penalties import Penalty
from dcdescent.problem import Problem
from dcdescent.solvers._base import PathProblem, starting_point
from dcdescent.solvers._loop import OVERFLOW_AT_START, Limits, verdict
from dcdescent.solvers._result import Result, Status, Trace
from dcdescent.solvers._tuning import Tuning
from dcdescent.solvers._working_set.compiled.newton import GAIN
from dcdescent.solvers._working_set.compiled.state import ROUNDING
from dcdescent.solvers._working_set.frame import Frame, frames
from dcdescent.solvers._working_set.pool import Goal, SparsePoint
from dcdescent.solvers._working_set.rounds import Checked, Rounds, Stores, take_round
from dcdescent.solvers._working_set.screening import is_screenable
from dcdescent.solvers._working_set.workspace import has_closed_prox

_LONG_PATH = 64  # penalties, beyond which their number no longer matters to the frames
_LONG_BATCH, _LEFT_OVER = 8, 2  # a longer batch is halved rather than leave so few penalties over
_IDLE_PASSES = 3  # in a row that lower neither F nor the optimality, before rounding is blamed
_TOL_SHARE = 0.9  # a pool aims a little lower, since the check on all columns rounds otherwise
_QUADRATIC_SLACK = 0.25  # of what is allowed: those steps are exact, so little is gained by more
_PASS_GAIN, _PASSES_A_POOL = 0.1, 1.5  # what a pool that may lack columns must gain, and may cost


def as_point(f: Datafit, x: Floats) -> SparsePoint:
    """From a solver's vector, which ends with the intercepts."""
    size = f.n_outputs * f.d
    ids = np.flatnonzero(x[:size] != 0)
    return SparsePoint(ids, x[ids], x[size:] if f.fit_intercept else np.zeros(f.n_outputs))


def check_suits(problem: Problem) -> None:
    """The engine needs columns, and solves a group by formulas for the usual φ."""
    regulariser = problem.regulariser
    if not isinstance(problem.smooth, Datafit):
        raise InputError("WorkingSet needs a linear model. For a Smooth f, use RPCD or ACPDC.")
    if regulariser.groups is not None and not has_closed_prox(regulariser.scalar_penalty):
        raise InputError(
            f"WorkingSet cannot put {type(regulariser.scalar_penalty).__name__}, which has a prox "
            "of its own, on groups or several outputs. Use RPCD or ACPDC."
        )


class Attempts:
    """The passes over one penalty."""

    def __init__(self) -> None:
        self.last: Checked | None = None
        self.passes = self.idle = 0
        self.seconds = 0.0

    @property
    def is_stuck(self) -> bool:
        """Whether rounding keeps further passes from gaining anything."""
        return self.idle >= _IDLE_PASSES

    def goal(self, rounds: Rounds, tol: float, seconds: float, later: float = math.inf) -> Goal:
        """What the next pass aims at."""
        enough = _PASS_GAIN * self.last.optimality if self.last and not rounds.is_complete else 0.0
        tol = _TOL_SHARE * max(tol, ROUNDING)
        return Goal(tol, enough, _PASSES_A_POOL * rounds.pass_cost, seconds, later)

    def note(self, checked: Checked) -> None:
        """Count a pass."""
        before, self.last = self.last, checked
        self.passes += 1
        if before is not None:
            gain = before.objective - checked.objective
            is_level = gain <= ROUNDING * abs(before.objective)
            is_idle = is_level and checked.optimality > GAIN * before.optimality
            self.idle = self.idle + 1 if is_idle else 0


class PoolPath:
    """One problem under a sequence of penalties, each solved from the last answer."""

    def __init__(self, given: PathProblem, settings: Limits, tuning: Tuning) -> None:
        problem, penalties, x0, self.slack, l2s = given
        start, self.tuning = starting_point(problem, x0), tuning
        self.problem, self.f, self.settings = problem, problem.smooth, settings
        self.unread = self._regularisers(penalties, l2s)
        self.waiting: collections.deque[Regulariser] = collections.deque()
        self.read_ahead(2)
        self.point, self.attempts = as_point(self.f, start), Attempts()
        self.rounds: Rounds | None = None
        self.setup_seconds = 0.0
        self.frame: Frame
        self.n_sharing = 1  # the paths that share its rounds, and so the memory

    def read_ahead(self, count: int) -> int:
        """Have so many penalties waiting, if there are. Returns how many do."""
        self.waiting.extend(itertools.islice(self.unread, max(count - len(self.waiting), 0)))
        return len(self.waiting)

    def close(self) -> None:
        """Take no more steps, and let go of the Hessian."""
        self.waiting.clear()
        self.rounds, self.unread = None, iter(())

    def plan(self, most: int) -> Rounds:
        """Choose the next round's pool, and at most so many penalties."""
        head, budget = self.waiting[0], self.settings.max_seconds
        if self.rounds is None or self.rounds.screen.groups is not head.groups:
            sharing = len(self.waiting) > 1, self.n_sharing, self.tuning
            self.rounds = Rounds(self.f, self.frame, head, self.point, *sharing)
        rounds, budget = self.rounds, math.inf if budget is None else budget
        # Without scores no pool can be chosen, so the first round only checks the start.
        self.is_checking_start = not (rounds.has_scores or rounds.takes_all or rounds.is_complete)
        self.is_checking_start |= self.settings.max_passes == 0 or budget == 0
        if self.is_checking_start:
            rounds.plan([head], Goal(math.inf))
            return rounds
        batch, size = [head], min(rounds.pacing.batch_size(), most) if is_screenable(head) else 1
        n_left = min(self.read_ahead(min(size + _LEFT_OVER + 1, most)), most)
        for following in itertools.islice(self.waiting, 1, size):
            is_alike = type(following.scalar_penalty) is type(head.scalar_penalty)
            if not (is_alike and following.groups is head.groups and is_screenable(following)):
                break
            batch.append(following)
        if len(batch) > 2 and 0 < n_left - len(batch) <= _LEFT_OVER and size > _LONG_BATCH:
            batch = batch[: len(batch) // 2 + 1]  # two even batches need smaller pools
        left = budget - self.attempts.seconds
        goal = self.attempts.goal(rounds, self.settings.tol, left, budget)
        goal = goal._replace(slack=_TOL_SHARE * self._slack)
        rounds.plan(batch, goal if len(batch) == 1 else goal._replace(enough=0.0))
        return rounds

    def collect(self, seconds: float) -> list[Result]:
        """Keep the leading answers of the round that pass, or that have spent their budget."""
        assert self.rounds is not None
        rounds, results = self.rounds, []
        for checked in rounds.checked():
            attempts, self.point = self.attempts, checked.point
            if not math.isfinite(checked.objective + checked.optimality):
                raise InputError(OVERFLOW_AT_START)
            if self.is_checking_start:
                attempts.last, self.setup_seconds = checked, self.setup_seconds + seconds
            else:
                attempts.note(checked)
                attempts.seconds += seconds / len(rounds.batch)
            if (status := self._status(checked)) is None:
                break
            results.append(self._result(checked, status))
            self.waiting.popleft()
            self.attempts = Attempts()
        if len(results) + 1 < len(rounds.batch):  # the answers beyond this one are dropped
            rounds.restart = self.point
            if not rounds.is_complete:
                rounds.screen.promote_earliest()
            rounds.pacing.note_failure(len(results), self.attempts.passes == 1)
        else:
            rounds.pacing.note_end(len(results), len(results) == len(rounds.batch))
        if (
            self.is_checking_start
            and self.attempts.last
            and self.attempts.last.optimality > self.tuning.cold_optimality
        ):
            rounds.pacing.note_cold_start()
        if not self.read_ahead(1):
            self.close()
        return results

    @functools.cached_property
    def _slack(self) -> float:
        """The optimality that is allowed for each unit of the regulariser's slope."""
        if not self.slack:
            return 0.0
        f, terms = self.f, self.problem.regulariser
        units = terms.factors * f.root_steps[: terms.n_coefficients : f.n_outputs]
        slack = self.slack * (_QUADRATIC_SLACK if f.is_quadratic else 1.0)
        return slack * float(units[units > 0].min()) / f.gradient_scale if units.any() else 0.0

    def _status(self, checked: Checked) -> Status | None:
        settings, attempts = self.settings, self.attempts
        terms, values, tol = self.waiting[0], checked.point[1], settings.tol
        if self._slack:  # as the engine's `_typical_slope`
            penalty, ridge = terms.scalar_penalty, terms.l2 and terms.l2 * np.abs(values).sum()
            slope = penalty.weight * penalty.slope + ridge / max(len(values), 1)
            tol = max(tol, self._slack * slope)
        if settings.tol > 0 and checked.optimality <= tol:
            return Status.CONVERGED
        if attempts.passes >= settings.max_passes or attempts.is_stuck:
            return Status.MAX_PASSES
        if settings.max_seconds is not None and attempts.seconds >= settings.max_seconds:
            return Status.MAX_SECONDS
        return None

    def _result(self, checked: Checked, status: Status) -> Result:
        f, attempts, (ids, values, intercepts) = self.f, self.attempts, checked.point
        x: Any = np.zeros(f.n_outputs * f.d)
        x[ids] = values
        status, message = verdict(
            status,
            self.settings,
            checked.optimality,
            attempts.passes,
            is_stuck=attempts.is_stuck,
            has_no_minimiser=checked.has_no_minimiser,
            loss=f.loss,
        )
        figures = attempts.seconds, checked.objective, checked.optimality, checked.subgradient_norm
        counts, numbers = np.array([[attempts.passes], [len(ids)]]), np.array(figures)[:, None]
        trace = Trace(counts[0], numbers[0], numbers[1], numbers[2], numbers[3], counts[1])
        intercept: Any = float(intercepts[0]) if f.n_outputs == 1 else intercepts
        x = x if f.n_outputs == 1 else x.reshape(f.d, -1)
        setup, self.setup_seconds = self.setup_seconds, 0.0
        ending = status, message, setup, trace, checked.loss
        result = Result(x, intercept, attempts.passes, *figures, len(ids), *ending)  # type: ignore[arg-type]
        vars(result)["support"] = (
            np.sort(ids) if f.n_outputs == 1 else np.unique(ids // f.n_outputs)
        )
        return result

    def _regularisers(self, penalties: Iterable[Penalty], l2s: Any) -> Iterator[Regulariser]:
        last, kinds = self.problem.regulariser, set()
        for penalty, l2 in zip(penalties, l2s or itertools.repeat(None), strict=False):
            if (kind := (type(penalty), type(getattr(penalty, "penalty", None)))) not in kinds:
                check_suits(self.problem.replace(penalty=penalty))
                kinds.add(kind)
            last = last.with_penalty(penalty, l2)
            yield last


class PoolPaths:
    """The engine's `Paths`. They share their fetched columns, and their passes over X."""

    def __init__(self, settings: Limits, tuning: Tuning, problems: Sequence[PathProblem]) -> None:
        self.settings, self.tuning, self.stores = settings, tuning, Stores()
        self.paths: list[PoolPath] = []
        self.add(problems)

    def add(self, problems: Sequence[PathProblem]) -> None:
        paths, started = [PoolPath(own, self.settings, self.tuning) for own in problems], clock()
        known = {id(path.f): path.frame for path in self.paths}
        if new := [path.f for path in paths if id(path.f) not in known]:
            with own_threads():
                found = frames(new, paths[0].read_ahead(_LONG_PATH), self.tuning)
            known |= zip(map(id, new), found, strict=True)
        for path in paths:
            path.frame, path.setup_seconds = known[id(path.f)], clock() - started
            path.n_sharing = len(paths)
        self.paths += paths

    def advance(self, limits: Sequence[int]) -> Iterator[tuple[int, Result]]:
        going = [(i, path) for i, path in enumerate(self.paths) if limits[i] > 0 and path.waiting]
        with own_threads(), np.errstate(all="ignore"):
            started = clock()
            take_round([path.plan(limits[i]) for i, path in going], self.stores)
            seconds = (clock() - started) / max(len(going), 1)
        for index, path in going:
            with np.errstate(all="ignore"):
                results = path.collect(seconds)
            yield from ((index, result) for result in results)

    def close(self, index: int) -> None:
        self.paths[index].close()
