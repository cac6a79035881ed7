"""Proportional hazards."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dcdescent._predictions import BaselineHazard as BaselineHazard  # pickles name it here
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels import risk_sets
from dcdescent.kernels.routines import NewtonLoss, own_newton_routine, run_newton_loss
from dcdescent.losses._bound import BaseLoss, BoundLoss

_TIME_FIRST = "Time comes first, and times of entry are given apart, as `entry`."


@dataclass(frozen=True)
class Cox(BaseLoss):
    """Minus the log partial likelihood, over the number of rows. There is no intercept.

    y has the columns (time, event), (time, event, stratum) or (time, event, stratum, entry). The
    event is 1, or 0 if the row is censored, and a row is at risk on (entry, time].
    `ties` is "efron" or "breslow". Weights enter as in R's `coxph`, scaled to mean one.

    Parameters
    ----------
    ties
        "efron" or "breslow", for events at the same time.

    Examples
    --------
    >>> from dcdescent import Problem, losses, penalties
    >>> problem = Problem([[1], [0]], [[1, 1], [2, 0]], losses.Cox(), penalties.NoPenalty())
    >>> round(problem.objective([0]), 4)  # log(2)/2
    0.3466
    """

    has_intercept: ClassVar[bool] = False
    is_bounded_by_rows: ClassVar[bool] = True  # each death adds a covariance of rows
    why_unbounded: ClassVar[str] = "The features order the deaths perfectly,"
    ties: str = "efron"

    def __post_init__(self) -> None:
        if self.ties not in ("efron", "breslow"):
            raise InputError(f"Cox's ties must be 'efron' or 'breslow', not {self.ties!r}.")

    @property
    def curvature_bounds(self) -> tuple[float, float]:
        """One row can be in every risk set, so no bound holds for all n."""
        return 0.0, math.inf

    def bind(self, y: Floats, weights: Floats | None = None) -> "BoundCox":
        return BoundCox(self, y, weights)

    def inverse_link(self, z: Floats) -> Floats:
        """The relative hazard eᶻ, which stays finite."""
        return np.exp(np.minimum(z, 709.0))

    def held_out(self, y: Floats, training: Floats, test: Floats) -> Callable[[Floats], float]:
        """Half the deviance of all rows less that of the training rows, over the test weight."""
        whole, part = (self.bind(y, own).deviances() for own in (training + test, training))
        ratio = float(training.sum() / test.sum())
        return lambda z: ((1 + ratio) * whole(z) - ratio * part(z)) / 2


class BoundCox(BoundLoss):
    """The rows, sorted into the segments of `kernels.risk_sets`. `y` stays as it was given."""

    def __init__(self, loss: Cox, y: Floats, weights: Floats | None) -> None:
        super().__init__(loss, len(y), weights)
        rows = np.flatnonzero(self.row_weights)
        _check_target(y, rows)
        self.y, self._n_counted = y, len(rows)
        self._strata = y[:, 2] if y.shape[1] > 2 else np.zeros(self.n)
        rows, times, dead, signs = in_falling_time(y, rows)
        # Those censored before their stratum's first death are in no risk set.
        stratum = np.cumsum(_changes(self._strata[rows])) - 1
        last_deaths = np.full(stratum[-1] + 1, -1)
        np.maximum.at(last_deaths, stratum[dead], np.flatnonzero(dead))
        is_kept = np.arange(len(rows)) <= last_deaths[stratum]
        rows, times, dead, signs = (column[is_kept] for column in (rows, times, dead, signs))

        self._rows, self._is_entry, opens = rows, signs < 0, _changes(self._strata[rows])
        self._starts = np.flatnonzero(opens | (_changes(times) & np.roll(dead, 1)))
        self._opens, self._dead = opens[self._starts], dead
        self._counts = counts = np.add.reduceat(dead.astype(np.int64), self._starts)
        self._stops = np.append(self._starts[1:], len(rows))
        self._first_terms = np.cumsum(counts) - counts
        row_weights = signs * self.row_weights[rows] * (self._n_counted / self.n)
        dying = np.repeat(np.add.reduceat(row_weights * dead, self._starts), counts)
        n_tied = np.repeat(counts, counts)
        self._means, tied_shares = dying / n_tied, np.ones(len(dying))
        if loss.ties == "efron":
            tied_shares -= (np.arange(len(dying)) - np.repeat(self._first_terms, counts)) / n_tied
        self._least_value = float(self._means @ np.log(tied_shares * dying)) / self._n_counted
        firsts = np.repeat(self._first_terms, self._stops - self._starts)  # of each row's segment
        size = risk_sets.N_ROW_FIELDS * len(rows) + risk_sets.N_DEATH_FIELDS * len(dying)
        self._data = np.zeros(size)
        of_rows, of_deaths = self._tables(self._data)
        of_rows[risk_sets.ROW], of_rows[risk_sets.WEIGHT] = rows, row_weights
        of_rows[risk_sets.DEATH_WEIGHT] = row_weights * dead
        of_rows[risk_sets.SEGMENT], of_rows[risk_sets.BIN] = firsts, firsts + dead * len(dying)
        of_deaths[risk_sets.FIRST] = firsts[dead]
        of_deaths[risk_sets.OPENS_STRATUM, self._first_terms] = self._opens
        of_deaths[risk_sets.MEAN_WEIGHT], of_deaths[risk_sets.TIED_SHARE] = self._means, tied_shares

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_data" in state:
            vars(self).update(state)
        else:  # pickled by a release with other tables
            weights = state["weights"] if len(state["weights"]) else None
            BoundCox.__init__(self, state["loss"], state["y"], weights)

    def _tables(self, data: Floats) -> tuple[Floats, Floats]:
        """The routine's data as its table of the sorted rows, and its table of the deaths."""
        of_rows, of_deaths = np.split(data, [risk_sets.N_ROW_FIELDS * len(self._rows)])
        return of_rows.reshape(-1, len(self._rows)), of_deaths.reshape(-1, len(self._means))

    @property
    def event_share(self) -> float:
        """The deaths' share of the weight. Times maxᵢ ‖aᵢ‖², it bounds f's Hessian in x."""
        return float(self._means.sum()) / self._n_counted

    @property
    def can_fall_forever(self) -> bool:
        return True

    def for_newton(self) -> NewtonLoss:
        """The routine holds the weights already, and takes only their scale from the shares."""
        return self._compiled(is_value_enough=False)

    def _compiled(self, is_value_enough: bool) -> NewtonLoss:
        numbers = len(self._rows), len(self._means), is_value_enough
        routine = own_newton_routine(risk_sets.partial_likelihood, numbers)
        return NewtonLoss(routine, self._data.copy(), self.shares, risk_sets.hessian_product)

    def deviances(self) -> Callable[[Floats], float]:
        """`deviance` for many predictions in turn, which share their scratch space."""
        loss = self._compiled(is_value_enough=True)
        return lambda z: 2 * (run_newton_loss(loss, z.reshape(self.n))[0] - self._least_value)

    def curvature_scale(self, null_z: Floats) -> float:
        """The mean of the expected numbers of deaths, which lie just above the Newton weights."""
        return self.event_share

    def deviance(self, z: Floats) -> float:
        return 2 * (self.value(z) - self._least_value)

    def best_intercepts(self, z: Floats) -> Floats:
        return np.zeros(1)

    def falls_forever(self, direction: Floats) -> bool:
        """Whether each death has the top score of its risk set, and some row there a lower one."""
        scores, is_exit = direction[self._rows], ~self._is_entry
        lowest = np.minimum.reduceat(np.where(self._dead, scores, np.inf), self._starts)
        segments = np.repeat(np.arange(len(lowest)), self._stops - self._starts)
        if (scores > lowest[segments])[self._dead].any():
            return False
        stratum_ends = np.append(np.flatnonzero(self._opens)[1:], len(lowest))
        ends = np.zeros(self.n, np.int64)  # each row is at risk from its segment up to this one
        ends[self._rows] = stratum_ends[np.cumsum(self._opens) - 1][segments]
        ends[self._rows[self._is_entry]] = segments[self._is_entry]
        scores, spans = scores[is_exit], (segments[is_exit], ends[self._rows[is_exit]])
        if (scores > _least_within(lowest, *spans)).any():
            return False
        return bool((scores < -_least_within(-lowest, *spans)).any())

    def baseline_hazards(self, z: Floats) -> dict[float, BaselineHazard]:
        """Breslow's or Efron's estimate for each stratum, which is 0.0 if y names none."""
        loss = self._compiled(is_value_enough=True)
        run_newton_loss(loss, z.reshape(self.n))
        table = self._tables(loss.data)[1]
        terms = self._means * table[risk_sets.INVERSE_SUM]
        steps = np.log(np.add.reduceat(terms, self._first_terms))
        steps -= table[risk_sets.SHIFT, self._first_terms]
        deaths, empty = self._rows[self._stops - 1], BaselineHazard(np.empty(0), np.empty(0))
        hazards = dict.fromkeys(np.unique(self._strata[self.counted]).tolist(), empty)
        for part in self._segments_by_stratum():
            hazards[float(self._strata[deaths[part.start]])] = BaselineHazard(
                self.y[deaths[part][::-1], 0], np.logaddexp.accumulate(steps[part][::-1])
            )
        return hazards

    def _segments_by_stratum(self) -> list[slice]:
        bounds = np.append(np.flatnonzero(self._opens), len(self._opens))
        return list(itertools.starmap(slice, itertools.pairwise(bounds)))


def in_falling_time(y: Floats, rows: Indices) -> tuple[Indices, Floats, np.ndarray, Floats]:
    """These rows by stratum, from the last time to the first, and deaths after the censored.

    With each comes its time, whether it is a death, and the sign 1. A row with a time of entry
    comes again, as censored then, with the sign −1: so a running sum covers those at risk.
    """
    times, dead, signs = y[rows, 0], y[rows, 1] == 1, np.ones(len(rows))
    if y.shape[1] == 4:
        times, dead = np.append(times, y[rows, 3]), np.append(dead, np.zeros(len(rows), bool))
        rows, signs = np.tile(rows, 2), np.append(signs, -signs)
    order = np.lexsort((dead, -times, *([y[rows, 2]] if y.shape[1] > 2 else [])))
    return rows[order], times[order], dead[order], signs[order]


def _least_within(values: Floats, starts: Indices, stops: Indices) -> Floats:
    """The least of values[start:stop] for each pair, or infinity. Spans of 2ᵏ cover each."""
    least, width = np.full(len(starts), np.inf), 1
    while len(values):
        own = (stops - starts >= width) & (stops - starts < 2 * width)
        least[own] = np.minimum(values[starts[own]], values[stops[own] - width])
        values, width = np.minimum(values[:-width], values[width:]), 2 * width
    return least


def _changes(values: Floats) -> np.ndarray:
    """Whether each value differs from the one before. The first does."""
    return np.append(True, values[1:] != values[:-1])


def _check_target(y: Floats, rows: np.ndarray) -> None:
    if y.ndim != 2 or y.shape[1] not in (2, 3, 4):
        raise InputError(
            "The Cox loss needs y with the columns (time, event), and perhaps stratum and entry, "
            f"but y has shape {y.shape}."
        )
    events = y[rows, 1]
    if ((events != 0) & (events != 1)).any():
        codes = np.unique(events)
        advice = "If 2 is the event, subtract 1." if set(codes) <= {1, 2} else _TIME_FIRST
        listed = ", ".join(f"{code:g}" for code in codes[:4]) + ", …" * (len(codes) > 4)
        raise InputError(
            "The event, which is y's second column, must be 1, or 0 for a censored row, but it "
            f"holds {listed}. {advice}"
        )
    if y.shape[1] == 4 and (is_late := y[rows, 3] >= y[rows, 0]).any():
        row = rows[np.argmax(is_late)]
        raise InputError(
            f"A row is at risk on (entry, time], so entry must be less than time. Row {row} has "
            f"entry {y[row, 3]:g} and time {y[row, 0]:g} ({is_late.sum():,} such rows in all)."
        )
    if not events.any():
        raise InputError("The Cox loss needs at least one event, but every row is censored.")
