"""From a spec and data to an outcome."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning

from dcdescent.fitting._choice import doubt_on_counts, doubt_on_range
from dcdescent.fitting._criteria import mean_and_error
from dcdescent.fitting._data import Data
from dcdescent.fitting._defaults import settle, thetas_in_turn
from dcdescent.fitting._design.training import Training, make_trainings
from dcdescent.fitting._fits import by_step, convergence_doubt
from dcdescent.fitting._grid import make_grid
from dcdescent.fitting._outcome import Curve, Outcome, RegularizationPath
from dcdescent.fitting._paths import ModelPath, PathGroup, common_ending
from dcdescent.fitting._runaways import mark_runaways
from dcdescent.fitting._search import Progress, Search
from dcdescent.fitting._spec import Spec
from dcdescent.kernels.threads import own_threads


def fit(
    spec: Spec, data: Data, progress: Progress | None = None, checkpoint: Path | None = None
) -> Outcome:
    """Fit one model, a path or a search.

    A search tells `progress` how far it is. Each answer is recorded in the folder `checkpoint`, and
    a fit goes on from those that it finds there.
    """
    if spec.search is not None:
        n_jobs = spec.search.n_jobs
        with own_threads(None if n_jobs is None else effective_n_jobs(n_jobs)):
            return _best_step(settle(spec, data), data, progress, checkpoint)
    thetas, spec = [spec.theta] if spec.grid else thetas_in_turn(spec), settle(spec, data)
    (training,) = make_trainings(spec, data, [None])
    grid, n_models = make_grid(spec, training), data.target.n_models
    starts = [None] * n_models if spec.start is None else np.split(spec.start, n_models)
    for theta in thetas:
        spec = spec if theta is None else settle(replace(spec, theta=theta), data)
        paths = [ModelPath(spec, grid, start) for start in starts]
        group = PathGroup(list(zip(paths, training.tasks, strict=True)), checkpoint)
        group.finish(dict.fromkeys(paths, len(grid.values)))
        path = _whole_path(training, paths, len(grid.values), common_ending(paths))
        if not any(fit.separates or fit.unbounded for fit in path._steps[-1]):
            break
    solved, kept = [fit for own in paths for fit in own.fits], [] if spec.grid else path._steps[0]
    doubt = convergence_doubt(solved, kept)
    return Outcome(spec=spec, path=path, doubts=[ConvergenceWarning(doubt)] if doubt else [])


def fit_choice(chosen: Outcome, data: Data, checkpoint: Path | None = None) -> Outcome:
    """What a search chose, with its curves, and its path fitted to other rows."""
    spec, steps = chosen.spec, chosen.path
    assert spec.grid is not None
    grid = replace(spec.grid, alphas=steps.alphas, ks=steps.ks)
    path = fit(replace(spec, grid=grid, search=None), data, None, checkpoint).path
    index = min(chosen.index, (n := len(path)) - 1)  # `max_features` may end it sooner
    theta, l2, *columns = cast(Curve, chosen.curve)
    curve = Curve(theta, l2, *(None if values is None else values[:n] for values in columns))  # type: ignore[arg-type]
    table = None if chosen.fold_values is None else chosen.fold_values[:, :n]
    doubt = convergence_doubt([fit for step in path._steps for fit in step], path._steps[index])
    doubts: list[Warning] = [ConvergenceWarning(doubt)] if doubt else []
    return replace(chosen, path=path, index=index, doubts=doubts, curve=curve, fold_values=table)


def _best_step(
    spec: Spec, data: Data, progress: Progress | None, checkpoint: Path | None
) -> Outcome:
    assert spec.search is not None
    search = Search(spec, data, checkpoint)
    (chosen, index), candidates, folds = search.run(progress), search.candidates, search.folds
    path = _whole_path(search.whole, chosen.whole, len(chosen.values), chosen.ending)
    tables = [np.transpose(own.by_fold) if folds else None for own in candidates]
    errors = [None if table is None else mean_and_error(table, folds)[1] for table in tables]
    curves = [own.curve(error) for own, error in zip(candidates, errors, strict=True)]
    # Only the models that are returned, and those that chose them, are worth a warning.
    solved = [fit for own in chosen.whole for fit in own.fits[: len(path)]]
    nearest = index // chosen.stride
    solved += by_step([own.fits for own in chosen.paths], nearest, nearest + 1)[0] if folds else []
    doubts = [
        ConvergenceWarning(convergence_doubt(solved, path._steps[index])),
        UserWarning(doubt_on_range(chosen, index)),
        UserWarning("" if folds else doubt_on_counts(data)),
    ]
    return Outcome(
        spec=chosen.spec,
        path=path,
        index=index,
        doubts=[doubt for doubt in doubts if str(doubt)],
        curves=curves,
        endings=[str(own.ending) for own in candidates],
        curve=curves[candidates.index(chosen)],
        fold_values=tables[candidates.index(chosen)],
    )


def _whole_path(
    training: Training, paths: list[ModelPath], n_steps: int, ending: str | None
) -> RegularizationPath:
    spec, grid, fits = paths[0].spec, paths[0].grid, [path.fits[:n_steps] for path in paths]
    mark_runaways(training, spec, grid, fits[0])
    whole = RegularizationPath(training.data, grid, fits, spec)
    whole.ending = str(ending)
    return whole
