"""From a spec and data to an outcome."""

import functools
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning

from dcdescent.fitting._choice import standard_errors
from dcdescent.fitting._criteria import held_out_predictions, information_criterion
from dcdescent.fitting._data import Data
from dcdescent.fitting._defaults import ALPHA_SHARE, needs_gentler_theta, settle, thetas_in_turn
from dcdescent.fitting._design.training import Training, make_trainings
from dcdescent.fitting._doubts import doubt_on_folds, doubt_on_l2, doubt_on_range, doubt_on_weights
from dcdescent.fitting._fits import convergence_doubt
from dcdescent.fitting._grid import make_grid
from dcdescent.fitting._new_rows import variants_among
from dcdescent.fitting._noise import doubt_on_noise, fit_with_estimate
from dcdescent.fitting._outcome import Curve, Outcome, RegularizationPath
from dcdescent.fitting._paths import ModelPath, PathGroup, common_ending
from dcdescent.fitting._runaways import mark_runaways
from dcdescent.fitting._search import Progress, Search
from dcdescent.fitting._spec import SearchSpec, Spec
from dcdescent.kernels.threads import own_threads


def fit(
    spec: Spec, data: Data, progress: Progress | None = None, checkpoint: Path | None = None
) -> Outcome:
    """Fit one model, a path or a search.

    A search tells `progress` how far it is. Each answer is recorded in the folder `checkpoint`, and
    a fit goes on from those that it finds there.
    """
    threads: AbstractContextManager
    if spec.search is None:
        thetas = [spec.theta] if spec.grid else thetas_in_turn(spec, data)
        solve, threads = functools.partial(_path, data, thetas, checkpoint), nullcontext()
    else:
        solve, n_jobs = (
            functools.partial(_best_step, data, progress, checkpoint),
            spec.search.n_jobs,
        )
        threads = own_threads(None if n_jobs is None else effective_n_jobs(n_jobs))
    with threads:
        outcome = fit_with_estimate(settle(spec, data), data, solve)
    doubts = [*map(UserWarning, data.target.doubts), *outcome.doubts]
    return replace(outcome, doubts=[doubt for doubt in doubts if str(doubt)])


def fit_choice(chosen: Outcome, data: Data, checkpoint: Path | None = None) -> Outcome:
    """What a search chose, with its curves, and its path fitted to other rows."""
    spec, steps = chosen.spec, chosen.path
    assert spec.grid is not None
    grid = replace(spec.grid, alphas=steps.alphas, ks=steps.ks)
    path = fit(replace(spec, grid=grid, search=None), data, None, checkpoint).path
    index = min(chosen.index, (n := len(path)) - 1)  # `max_features` may end it sooner
    columns: Any = cast(Curve, chosen.curve)[2:]
    columns = [None if values is None else values[:n] for values in columns]
    doubt = convergence_doubt([fit for step in path._steps for fit in step], path._steps[index])
    return Outcome(
        spec=spec,
        path=path,
        index=index,
        doubts=[ConvergenceWarning(doubt)] if doubt else [],
        curves=chosen.curves,
        l2_ratios=chosen.l2_ratios,
        endings=chosen.endings,
        curve=Curve(spec.theta, float(spec.l2), *columns),
        fold_values=None if chosen.fold_values is None else chosen.fold_values[:, :n],
    )


def _path(data: Data, thetas: list[float | None], checkpoint: Path | None, spec: Spec) -> Outcome:
    """One model is a path of one step."""
    (training,) = make_trainings(spec, data, [None])
    grid, n_models = make_grid(spec, training), data.target.n_models
    starts = [None] * n_models if spec.start is None else np.split(spec.start, n_models)
    for theta in thetas:
        spec = spec if theta is None else settle(replace(spec, theta=theta), data)
        paths = [ModelPath(spec, grid, start) for start in starts]
        group = PathGroup(list(zip(paths, training.tasks, strict=True)), checkpoint)
        group.finish(dict.fromkeys(paths, len(grid.values)))
        path = _whole_path(training, paths, len(grid.values), common_ending(paths))
        if not needs_gentler_theta(spec, training, path._steps[-1]):
            break
    solved, kept = [fit for own in paths for fit in own.fits], [] if spec.grid else path._steps[0]
    doubts: list[Warning] = [ConvergenceWarning(convergence_doubt(solved, kept))]
    # What a large λ leaves out of the model would be taken for noise.
    if kept and (spec.alpha is None or spec.alpha <= ALPHA_SHARE * training.alpha_max(spec)):
        doubts.append(UserWarning(doubt_on_noise(spec, data, kept)))
    return Outcome(spec=spec, path=path, doubts=doubts)


def _best_step(
    data: Data, progress: Progress | None, checkpoint: Path | None, spec: Spec
) -> Outcome:
    how = cast(SearchSpec, spec.search)
    search = Search(spec, data, checkpoint)
    (chosen, index, of_folds), candidates = search.run(progress), search.candidates
    path, folds = (
        _whole_path(search.whole, chosen.whole, len(chosen.values), chosen.ending),
        search.folds,
    )
    curves = [own.curve(standard_errors(own, how, folds) if folds else None) for own in candidates]
    curve, choices = curves[candidates.index(chosen)], {}
    for name in "bic", "ebic":
        choices[name] = int(
            information_criterion(search.whole, path._steps, name == "ebic").argmin()
        )
    if curve.errors is not None:
        choices["cv"] = best = chosen.first_within()
        choices["cv_1se"] = chosen.first_within(curve.values[best] + curve.errors[best])
    # Only the models that are returned, and those that chose them, are worth a warning.
    solved = [fit for own in chosen.whole for fit in own.fits[: len(path)]]
    solved += [fit for fits in of_folds for fit in fits]
    doubts = [
        doubt_on_range(chosen, index),
        doubt_on_l2(chosen, candidates),
        doubt_on_folds(how, data, folds) if folds else doubt_on_weights(spec, data),
        doubt_on_noise(spec, data, path._steps[index]),
    ]
    return Outcome(
        spec=chosen.spec,
        path=path,
        index=index,
        doubts=[
            ConvergenceWarning(convergence_doubt(solved, path._steps[index])),
            *map(UserWarning, doubts),
        ],
        curves=curves,
        l2_ratios=[float(own.spec.l2_ratio) for own in candidates],
        endings=[str(own.ending) for own in candidates],
        curve=curve,
        fold_values=np.transpose(chosen.by_fold) if folds else None,
        held_out_predictions=held_out_predictions(data, folds, of_folds) if folds else None,
        choices=choices | {how.criterion: index},
    )


def _whole_path(
    training: Training, paths: list[ModelPath], n_steps: int, ending: str | None
) -> RegularizationPath:
    spec, grid, fits = paths[0].spec, paths[0].grid, [path.fits[:n_steps] for path in paths]
    mark_runaways(training, spec, grid, fits[0])
    whole = RegularizationPath(training.data, grid, fits, spec)
    whole.ending, used = str(ending), whole._features
    whole._spreads = training.spreads(used, bool(spec.standardize))
    whole._variants = variants_among(training.data.X, used)
    return whole
