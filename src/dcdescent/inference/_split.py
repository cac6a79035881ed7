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
_LIKE, _MOST_LIKE = 0.4, 4  # a correlation, and the columns


class _Split(NamedTuple):
    tested: Indices
    p_values: Floats  # times their number
    first: Indices  # the few units that enter first
    signs: Floats  # of the tested units where they were selected, or 0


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
    jobs = (delayed(_one_split)(study, half, most) for half in halves)
    done = Parallel(n_jobs, prefer="threads", return_as="generator")(jobs)
    found = list(tqdm(done, "splitting", len(halves), leave=False, disable=None))
    units = np.unique(np.concatenate([own.tested for own in found]))
    table, (frequencies, signs) = np.ones((len(found), len(units))), np.zeros((2, study.n_units))
    for row, own in zip(table, found, strict=True):
        row[units.searchsorted(own.tested)] = own.p_values
        frequencies[own.first] += 1
        signs[own.tested] += own.signs
    shares, p = np.arange(1, len(found) + 1) / len(found), np.ones(study.n_units)
    ratios = (np.sort(table, axis=0) / shares[:, None])[shares >= _LEAST_QUANTILE]
    p[units] = np.minimum((1 - math.log(_LEAST_QUANTILE)) * ratios.min(axis=0), 1.0)
    return _beside_lookalikes(study, p, signs, 2 * most), frequencies / len(found)


def _select(study: Study, data: Data, most: int) -> fitting.Outcome:
    grid = GridSpec(n_alphas=_STEPS, max_features=most)
    return fitting.fit(replace(study.spec, grid=grid, search=None), data)


def _one_split(study: Study, half: Fold, most: int) -> _Split:
    """The first units on one half's lasso path, tested on the other half for the same sign."""
    outcome = _select(study, study.on_rows(half.train), most)
    (fit,), path = outcome.model, outcome.path
    sizes = path.n_nonzero if path.n_groups is None else path.n_groups
    few = max(math.sqrt(_FEW * study.n_units), sizes[0], 1)
    sparse = path._steps[np.flatnonzero(sizes <= few)[-1]][0].support
    units = np.unique(study.codes[np.union1d(fit.support, study.free)])
    signs = np.zeros(len(units))
    if study.spec.groups is None and study.n_scores == 1:
        signs[units.searchsorted(fit.support)] = np.sign(study.contrasts(fit)[:, 0])
    p = _wald(study, study.on_rows(half.test), units, signs)
    return _Split(units, p, np.unique(study.codes[np.union1d(sparse, study.free)]), signs)


def _beside_lookalikes(study: Study, p: Floats, signs: Floats, most: int) -> Floats:
    """The halves may have taken a feature in place of a like one that has the effect.

    So one that has any must also pass beside them, and beside what the lasso selects. Only all rows
    can tell such features apart.
    """
    passed = np.flatnonzero((p < 1)[study.codes] & study.is_allowed)
    if not (like := _lookalikes(study, passed)):
        return p
    used = _select(study, study.data, most).model[0].support
    units = np.unique(study.codes[np.concatenate([passed, used, study.free, *like.values()])])
    beside, doubtful = np.ones(study.n_units), study.codes[list(like)]
    beside[units] = _wald(study, study.data, units, signs[units])
    p[doubtful] = np.maximum(p, beside)[doubtful]
    return p


def _wald(study: Study, data: Data, units: Indices, signs: Floats) -> Floats:
    """Each of these rising units' p-value in a fit of them all, times their number.

    It is one-sided for a unit that is expected to have a sign, and 1 where there is none.
    """
    p, columns = np.ones(len(units)), np.flatnonzero(np.isin(study.codes, units) & study.is_allowed)
    if len(columns) and (plain := PlainFit(study, data, columns, is_trusting=False)).fit.converged:
        tested, found = plain.p_values()
        at = units.searchsorted(tested)
        agreement = signs[at] * plain.values[:, 0] if signs.any() else 0.0
        found = np.where(agreement > 0, found / 2, np.where(agreement < 0, 1.0, found))
        p[at] = np.fmin(len(units) * found, 1.0)
    return p


def _lookalikes(study: Study, columns: Indices) -> dict[int, Indices]:
    """For those of these columns that have any, the most correlated ones of other units."""
    matrix, weights, found = study.data.matrix, study.data.row_weights, {}
    shares = weights / weights.sum()
    (means,), (variances,), _ = matrix.moments(shares[None])
    gains = reciprocal(np.sqrt(variances)) * study.is_allowed
    by_chance = math.sqrt(2 * math.log(len(variances)) * (shares @ shares))
    for some in np.array_split(columns, len(columns) // 16 + 1) if len(columns) else ():
        centred = (matrix.fetch(some) - means[some, None]) * gains[some, None]
        sizes = np.abs(matrix.transposed_times(centred * shares)) * gains
        for j, own in zip(some.tolist(), sizes, strict=True):
            like = np.flatnonzero((own >= max(_LIKE, by_chance)) & (study.codes != study.codes[j]))
            if len(like):
                found[j] = like[np.argsort(-own[like], kind="stable")[:_MOST_LIKE]]
    return found
