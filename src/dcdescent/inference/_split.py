"""Multi-sample splitting (Meinshausen, Meier and Bühlmann 2009): select on a half, test on the other."""

import math
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from dcdescent import fitting
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.fitting import Fold, GridSpec, SearchSpec
from dcdescent.inference._study import Study
from dcdescent.inference._wald import PlainFit

_HALVINGS = 25  # each half selects once, and tests once
_LEAST_QUANTILE = 0.05
_EVENTS_A_FEATURE = 3  # that a half needs to test it
_FEWEST_EVENTS = 12
_STEPS = 40


def split_tests(study: Study, n_jobs: int | None) -> tuple[Floats, Floats]:
    """For each unit a p-value that is adjusted for all, and the share of halves that select it."""
    data, halves = study.data, []
    counts = data.row_weights * (data.count_observations() / data.row_weights.sum())
    if (size := study.spec.family.effective_size(data.target.y, counts)) < _FEWEST_EVENTS:
        raise InputError(
            f"method='split' needs {_FEWEST_EVENTS} rows, events or rows of the rarer class, and "
            f"there are {size:.0f}."
        )
    for seed in np.random.SeedSequence(study.spec.seed).generate_state(_HALVINGS).tolist():
        halves += fitting.make_folds(replace(study.spec, seed=seed, search=SearchSpec(cv=2)), data)
    width = np.count_nonzero(study.is_allowed) / study.n_units
    most = max(int(min(size / 2, counts.sum() / 4) / _EVENTS_A_FEATURE / width), 1)
    jobs = (delayed(_one_split)(study, half, most) for half in halves)
    done = Parallel(n_jobs, prefer="threads", return_as="generator")(jobs)
    found = list(tqdm(done, "splitting", len(halves), leave=False, disable=None))
    units = np.unique(np.concatenate([own for own, _ in found]))
    table, frequencies = np.ones((len(found), len(units))), np.zeros(study.n_units)
    for row, (own, p) in zip(table, found, strict=True):
        row[units.searchsorted(own)] = np.fmin(len(own) * p, 1.0)
        frequencies[own] += 1
    shares, p = np.arange(1, len(found) + 1) / len(found), np.ones(study.n_units)
    ratios = (np.sort(table, axis=0) / shares[:, None])[shares >= _LEAST_QUANTILE]
    p[units] = np.minimum((1 - math.log(_LEAST_QUANTILE)) * ratios.min(axis=0), 1.0)
    return p, frequencies / len(found)


def _one_split(study: Study, half: Fold, most: int) -> tuple[Indices, Floats]:
    """The units that the lasso selects on one half, by BIC, and their p-values on the other."""
    grid, search = (
        GridSpec(n_alphas=_STEPS, max_features=most),
        SearchSpec(criterion="bic", n_jobs=1),
    )
    outcome = fitting.fit(replace(study.spec, grid=grid, search=search), study.on_rows(half.train))
    units = study.codes[np.union1d(outcome.model[0].support, study.free)]
    columns = np.flatnonzero(np.isin(study.codes, units) & study.is_allowed)
    if len(columns) == 0:
        return columns, np.empty(0)
    plain = PlainFit(study, study.on_rows(half.test), columns, is_trusting=False)
    units, p = plain.p_values()
    return units, p if plain.fit.converged else np.ones(len(p))
