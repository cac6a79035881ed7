"""Meinshausen, Meier and Bühlmann's multi-sample splitting: select on half, test on half."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from dcdescent import fitting
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.fitting import Data, Fold, GridSpec, SearchSpec
from dcdescent.inference._study import Study
from dcdescent.inference._wald import PlainFit
from dcdescent.objective import reciprocal

_HALVINGS = 25  # each half selects once, and tests once
_LEAST_QUANTILE = 0.05
_EVENTS_A_FEATURE = 3  # that a half needs to test it
_FEWEST_EVENTS, _MOST_TESTED = 12, 300
_STEPS = 40
_FEW = 0.8  # √(0.8·d) count as selected: then at most one noise feature reaches a frequency of 0.9
_DOUBTFUL = 0.1  # an adjusted p-value below which a unit must also stand beside its like
_LIKE, _MOST_LIKE = 0.4, 4  # a correlation, and the columns


class _Split(NamedTuple):
    tested: Indices
    p_values: Floats  # times their number
    first: Indices  # the few units that enter first


def split_tests(study: Study, n_jobs: int | None) -> tuple[Floats, Floats]:
    """For each unit a p-value that is adjusted for all, and the share of halves that select it."""
    data, halves = study.data, []
    if (size := study.effective_size) < _FEWEST_EVENTS:
        raise InputError(
            f"method='split' needs {_FEWEST_EVENTS} rows, events or rows of the rarer class, and "
            f"there are {size:.0f}."
        )
    for seed in np.random.SeedSequence(study.spec.seed).generate_state(_HALVINGS).tolist():
        halves += fitting.make_folds(replace(study.spec, seed=seed, search=SearchSpec(cv=2)), data)
    width = np.count_nonzero(study.is_allowed) / study.n_units
    count = (
        data.count_observations() if data.row_groups is None else len(np.unique(data.row_groups))
    )
    most = max(int(min(size / 2, count / 4) / _EVENTS_A_FEATURE / width), 1)
    most = min(most, _MOST_TESTED)
    lookalikes = _Lookalikes(study)
    jobs = (delayed(_one_split)(study, half, most, lookalikes) for half in halves)
    done = Parallel(n_jobs, prefer="threads", return_as="generator")(jobs)
    found = list(tqdm(done, "splitting", len(halves), leave=False, disable=None))
    units = np.unique(np.concatenate([own.tested for own in found]))
    table, frequencies = np.ones((len(found), len(units))), np.zeros(study.n_units)
    for row, own in zip(table, found, strict=True):
        row[units.searchsorted(own.tested)] = own.p_values
        frequencies[own.first] += 1
    shares, p = np.arange(1, len(found) + 1) / len(found), np.ones(study.n_units)
    ratios = (np.sort(table, axis=0) / shares[:, None])[shares >= _LEAST_QUANTILE]
    p[units] = np.minimum((1 - math.log(_LEAST_QUANTILE)) * ratios.min(axis=0), 1.0)
    return p, frequencies / len(found)


def _one_split(study: Study, half: Fold, most: int, lookalikes: "_Lookalikes") -> _Split:
    """The first units on one half's lasso path, tested on the other half."""
    grid, selecting = GridSpec(n_alphas=_STEPS, max_features=most), study.on_rows(half.train)
    outcome = fitting.fit(replace(study.spec, grid=grid, search=None), selecting)
    used, path = outcome.model[0].support, outcome.path
    sizes = path.n_nonzero if path.n_groups is None else path.n_groups
    few = max(math.sqrt(_FEW * study.n_units), sizes[0], 1)
    sparse = path._steps[np.flatnonzero(sizes <= few)[-1]][0].support
    units, testing = np.unique(study.codes[np.union1d(used, study.free)]), study.on_rows(half.test)
    p = len(units) * _wald(study, testing, units)
    # The lasso may have taken a feature in place of a like one that has the effect.
    doubtful = np.flatnonzero(np.isin(study.codes, units[p < _DOUBTFUL]) & study.is_allowed)
    if len(wider := np.union1d(units, study.codes[lookalikes.of(doubtful)])) > len(units):
        p = np.maximum(p, len(units) * _wald(study, testing, wider)[wider.searchsorted(units)])
    return _Split(units, np.minimum(p, 1.0), np.unique(study.codes[np.union1d(sparse, study.free)]))


def _wald(study: Study, data: Data, units: Indices) -> Floats:
    """Each of these rising units' p-value in a fit of them all, or 1 where there is none."""
    p, columns = np.ones(len(units)), np.flatnonzero(np.isin(study.codes, units) & study.is_allowed)
    if len(columns) and (plain := PlainFit(study, data, columns, is_trusting=False)).fit.converged:
        tested, found = plain.p_values()
        p[units.searchsorted(tested)] = np.fmin(found, 1.0)
    return p


class _Lookalikes:
    """The columns that are most correlated with a given one. They depend on X alone."""

    def __init__(self, study: Study) -> None:
        self.matrix, weights = study.data.matrix, study.data.row_weights
        self.shares, self.known = weights / weights.sum(), dict[int, Indices]()
        (self.means,), (variances,), _ = self.matrix.moments(self.shares[None])
        self.gains = reciprocal(np.sqrt(variances)) * study.is_allowed
        # Beyond what chance gives among so many columns.
        self.least = max(
            _LIKE, math.sqrt(2 * math.log(len(variances)) * (self.shares @ self.shares))
        )

    def of(self, columns: Indices) -> Indices:
        """Those of all these columns."""
        new = np.array([j for j in columns.tolist() if j not in self.known], np.int64)
        for some in np.array_split(new, len(new) // 16 + 1) if len(new) else ():
            centred = (self.matrix.fetch(some) - self.means[some, None]) * self.gains[some, None]
            sizes = np.abs(self.matrix.transposed_times(centred * self.shares)) * self.gains
            for j, own in zip(some.tolist(), sizes, strict=True):
                like = np.flatnonzero(own >= self.least)
                self.known[j] = like[np.argsort(-own[like], kind="stable")[: _MOST_LIKE + 1]]
        return np.concatenate([columns, *(self.known[j] for j in columns.tolist())])
