"""The key `x0`: where a solve starts."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dcdescent import Problem
from dcdescent.datasets import Dataset
from dcdescent.errors import InputError
from dcdescent.families import family_of

ZEROS, RANDOM = "zeros", "random"
SOLUTION_FILE, SOLUTION_FORMAT = "solution.npz", 1


@dataclass(frozen=True)
class Start:
    x: np.ndarray | None = None  # None stands for zeros
    is_random: bool = False
    digest: str = ""  # of what a file held


def find_start(x0: str, seed: int, problem: Problem, dataset: Dataset) -> Start:
    if x0 == ZEROS:
        return Start()
    if x0 == RANDOM:
        return Start(_random_point(seed, problem, dataset), is_random=True)
    x = read_solution(Path(x0).expanduser(), problem, dataset)
    return Start(x, digest=hashlib.sha256(x.tobytes()).hexdigest()[:32])


def read_solution(path: Path, problem: Problem, dataset: Dataset) -> np.ndarray:
    """The coefficients in a solve's file, or in the folder that holds it."""
    path = path / SOLUTION_FILE if path.is_dir() else path
    if not path.exists():
        raise InputError(
            f"x0 is {ZEROS}, {RANDOM} or the {SOLUTION_FILE} of a solve. There is no {path}."
        )
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            version, names = int(stored.get("format_version", 1)), stored.get("feature_names")
            x = np.asarray(stored["x"], np.float64)
    except Exception as error:  # a damaged archive can raise anything
        raise InputError(f"x0: {path} is not a {SOLUTION_FILE}, with an array x.") from error
    if version > SOLUTION_FORMAT:
        raise InputError(f"x0: {path} has format {version}. Upgrade dcdescent to read it.")
    if x.shape != (shape := _shape(problem)):
        raise InputError(f"x0: {path} has the shape {x.shape}, but this problem needs {shape}.")
    if not np.isfinite(x).all():
        raise InputError(f"x0: {path} has coefficients that are not finite.")
    for theirs, ours in zip(
        () if names is None else names, dataset.feature_names or (), strict=False
    ):
        if theirs != ours:
            raise InputError(f"x0: {path} has the feature '{theirs}' where the data has '{ours}'.")
    return x


def _random_point(seed: int, problem: Problem, dataset: Dataset) -> np.ndarray:
    """Normal, and for a linear model such that the predictions vary about as the target does."""
    x = np.random.default_rng([seed, 1]).standard_normal(_shape(problem))  # not the solver's stream
    if not problem.is_linear_model:
        return x
    f = problem.smooth
    unit = family_of(problem.loss).unit(dataset.y, None) or 1.0
    squares = np.where(f.squares > 0, f.squares / f.n, np.inf)
    return (x.T * unit / np.sqrt(squares * len(x))).T


def _shape(problem: Problem) -> tuple[int, ...]:
    n_outputs = problem.smooth.n_outputs
    return (problem.n_features, n_outputs) if n_outputs > 1 else (problem.n_features,)
