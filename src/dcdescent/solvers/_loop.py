"""The one loop, which owns stopping, tracing and callbacks."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dcdescent.errors import InputError
from dcdescent.kernels.timing import clock, without_collections
from dcdescent.objective import Measurement, has_no_minimiser, split
from dcdescent.solvers._checkpoint import pack
from dcdescent.solvers._result import Progress, Result, Status, Trace
from dcdescent.solvers._run import Run

Callback = Callable[[Progress], object]
_TRACED = [field.name for field in dataclasses.fields(Trace)]
OVERFLOW_AT_START = "The objective overflows at the starting point. Rescale x0 or X."
_ENDLESS_FALL = 1e12
_STUCK = " Rounding allows no better: raise tol, or centre and scale the data."
_NO_MINIMISER = (
    "and the penalty is level there, so no minimiser exists: the "
    "coefficients would grow without end. Add a ridge term (l2), or penalise more."
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Limits:
    """When to stop, and how often to record."""

    max_passes: int = 1000
    max_seconds: float | None = None
    tol: float = 1e-6
    trace_every: int | None = 1


@dataclasses.dataclass
class Tally:
    """How far the loop has come."""

    passes: int = 0
    seconds: float = 0.0
    next_check: int = 0  # the pass at which `tol` is tested next
    is_average: bool = False  # the iterate still needs its plain pass
    wants_polish: bool = False


class Loop:
    """Steps a run until a limit stops it."""

    def __init__(self, run: Run, limits: Limits, callback: Callback | None) -> None:
        self.run, self.limits, self.callback = run, limits, callback
        self.tally = Tally()
        self.trace: dict[str, list] = {name: [] for name in _TRACED}
        self.latest: dict[str, Any] = {}  # the last finite point that was measured
        self.overflowed = False

    def finish(self, setup_started: float) -> Result:
        """Run to the end."""
        first = self._measure()
        if not first.is_finite:
            raise InputError(OVERFLOW_AT_START)
        setup_seconds, compiled = time.perf_counter() - setup_started, time.perf_counter() - clock()
        try:
            status = self._assess(first)
            while status is None:
                self._advance()
                status = self._assess(None)
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
            self._measure()
            self._record()
        compiling = max(time.perf_counter() - clock() - compiled, 0.0)
        return self._result(status, setup_seconds + compiling)

    @without_collections()
    def _advance(self) -> None:
        run, tally, started = self.run, self.tally, clock()
        is_last = tally.passes + 1 >= self.limits.max_passes or self._seconds_left <= 0
        polishing = run.averages and (tally.wants_polish or is_last)
        with np.errstate(all="ignore"):  # overflow is reported as a status
            if polishing:
                run.polish(is_last)
                tally.next_check = tally.passes + 1
            else:
                run.step(started + self._seconds_left)
        tally.is_average, tally.wants_polish = run.averages and not polishing, False
        tally.passes += not run.has_ended
        tally.seconds += clock() - started

    def _assess(self, point: Measurement | None) -> Status | None:
        """Test the limits and record the point, as far as each is due.

        Only the tests decide on convergence, so tracing never changes the answer.
        """
        tally, limits = self.tally, self.limits
        status = self._spent_budget()
        testing = limits.tol > 0 and (tally.passes >= tally.next_check or status is not None)
        every = limits.trace_every
        tracing = tally.passes == 0 or (every is not None and tally.passes % every == 0)
        if point is None and (testing or tracing or status):
            with without_collections():
                started = clock()
                point = self._measure()
                tally.seconds += clock() - started if testing else 0.0
        if point is None:
            return None
        if not point.is_finite:
            self.overflowed, status = True, Status.DIVERGED
        elif testing:
            tally.next_check = tally.passes + self.run.passes_between_checks(tally.passes)
            if point.optimality <= limits.tol:
                tally.wants_polish = tally.is_average
                status = None if tally.is_average else Status.CONVERGED
        if (status or tracing) and self._record() and self._notify():
            return status or Status.INTERRUPTED
        return status

    @property
    def _seconds_left(self) -> float:
        budget = self.limits.max_seconds
        return math.inf if budget is None else budget - self.tally.seconds

    def _spent_budget(self) -> Status | None:
        if self.tally.passes >= self.limits.max_passes or self.run.has_ended:
            return Status.MAX_PASSES
        if self._seconds_left <= 0 and not self.tally.is_average:
            return Status.MAX_SECONDS
        return None

    def _measure(self) -> Measurement:
        with np.errstate(all="ignore"):
            point = self.run.measure()
        if point.is_finite:
            x, intercept = split(self.run.f, point.x)
            self.latest = {
                **point._asdict(),
                "x": x,
                "intercept": intercept,
                "nnz": int(np.count_nonzero(x != 0)),
                "passes": self.tally.passes,
            }
        return point

    def _record(self) -> bool:
        """Put the last measured point in the trace, and say whether its pass is new there."""
        self.latest["seconds"] = self.tally.seconds
        is_new = self.trace["passes"][-1:] != [self.latest["passes"]]
        length = len(self.trace["passes"]) - (not is_new)
        for name in _TRACED:
            self.trace[name][length:] = [self.latest[name]]
        for name, value in self.run.metrics.items():
            self.trace.setdefault(name, [math.nan] * length)[length:] = [value]
        return is_new

    def _notify(self) -> object:
        if self.callback is None:
            return False
        passes = self.tally.passes

        def checkpoint() -> dict[str, np.ndarray]:
            if self.tally.passes != passes:
                raise InputError("checkpoint() works only during the callback that received it.")
            return pack(self.run, self.tally, self.trace)

        point = {**self.latest, "x": self.latest["x"].copy()}
        return self.callback(
            Progress(**point, checkpoint=checkpoint, metrics=dict(self.run.metrics))
        )

    def _has_run_away(self) -> bool:
        """Whether F has ended far above its start, or has fallen by more than any data allows."""
        f, objectives = self.run.f, self.trace["objective"]
        start, end = objectives[0], objectives[-1]
        size = max(abs(start), f.gradient_scale**2)  # the latter is about what one column gains
        if end - start > max(size, start - min(objectives)):  # a warm start may have F near 0
            null = f.extend(np.zeros(f.d * f.n_outputs), f.null_intercept)
            return end - start > abs(f.value(f.predict(null)))
        return start - end > _ENDLESS_FALL * size

    def _result(self, status: Status, setup_seconds: float) -> Result:
        point, run = self.latest, self.run
        x = run.f.extend(point["x"].ravel(), point["intercept"])
        status, message = verdict(
            status,
            self.limits,
            point["optimality"],
            point["passes"],
            is_stuck=run.is_stuck,
            has_no_minimiser=status != Status.INTERRUPTED and has_no_minimiser(run.problem, x),
            loss=run.problem.loss,
            overflowed=self.overflowed,
            has_ended=run.has_ended,
        )
        if status in (Status.MAX_PASSES, Status.MAX_SECONDS) and self._has_run_away():
            start, end = self.trace["objective"][0], point["objective"]
            cause = "The steps may be too long." if end > start else "It may have no lower bound."
            change = f"from {start:.3g} to {end:.3g} in {point['passes']} passes"
            status, message = Status.DIVERGED, f"The objective went {change}. {cause}"
        trace = Trace.from_columns(self.trace)
        loss = point["objective"] - run.regulariser.value(x)
        ending = {"status": status, "message": message, "setup_seconds": setup_seconds}
        return Result(**point, **ending, trace=trace, loss=loss)  # type: ignore[arg-type]


def verdict(
    status: Status,
    limits: Limits,
    optimality: float,
    passes: int,
    *,
    is_stuck: bool,
    has_no_minimiser: bool,
    loss: Any,
    overflowed: bool = False,
    has_ended: bool = False,
) -> tuple[Status, str]:
    """A solve's final status, and the message that explains it."""
    reached = f"optimality {optimality:.2g} after {passes} passes"
    if has_no_minimiser:
        status = Status.DIVERGED if status == Status.CONVERGED else status
        return status, f"Stopped with {reached}. {loss.why_unbounded} {_NO_MINIMISER}"
    if overflowed:
        return status, (
            f"The iterates overflowed; this is the last finite one measured, with {reached}. "
            "Rescale the data, or check that f's curvature bounds hold and F has a lower bound."
        )
    if status in (Status.CONVERGED, Status.INTERRUPTED):
        return status, f"{status.capitalize()} with {reached}."
    if has_ended:
        return status, f"The solver ended by itself with {reached}."
    advice = _STUCK if is_stuck else f" Raise {status} or tol to converge."
    return status, f"Stopped at {status} with {reached}.{advice if limits.tol > 0 else ''}"
