"""Some rows of the data as problems for a solver, and its answers in the data's own units."""

import functools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from sklearn.exceptions import ConvergenceWarning

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._answer import Answer, as_answer
from dcdescent.estimators._inputs import Data, count_observations
from dcdescent.estimators._refitting import refit
from dcdescent.estimators._scaling import scale
from dcdescent.estimators._settings import Settings
from dcdescent.objective import Datafit
from dcdescent.problem import Problem
from dcdescent.solvers import Status

_SEPARABLE = (
    "The selected features separate the classes, and the penalty is level there, so no minimiser "
    "exists. The model keeps the separating boundary, scaled to give cautious probabilities. For a "
    "minimiser add a ridge term (such as l2=0.01), or use penalty='l1'."
)


@dataclass(frozen=True)
class Fit:
    """One linear model in the data's own units, and how its solve ended."""

    support: Indices
    values: Floats
    intercept: float
    loss: float  # the mean over the training rows
    optimality: float = 0.0
    passes: int = 0
    shortfall: str = ""  # why the solver stopped short, if it did
    separates: bool = False

    @property
    def converged(self) -> bool:
        """Whether this is a stationary point, to the tolerance."""
        return not (self.shortfall or self.separates)


class Training:
    """The chosen rows that have weight, standardised on themselves, with a task for each model."""

    def __init__(self, data: Data, settings: Settings, rows: Indices | None = None) -> None:
        rows = np.arange(len(data.y)) if rows is None else rows
        rows = rows if data.weights is None else rows[data.weights[rows] > 0]
        if len(rows) == 0:
            raise InputError("A fold has no training row with a weight above zero.")
        self.data, self.settings, self.rows = data, settings, rows
        self.weights = None if data.weights is None else data.weights[rows]
        factors = settings.factors(data.X.shape[1])
        self.scaled = scale(
            data.X,
            rows,
            self.weights,
            np.isfinite(factors),
            centre=settings.fit_intercept,
            standardize=settings.standardize,
        )
        self.factors = np.nan_to_num(factors[self.scaled.columns], posinf=1.0)
        self.n_observations = count_observations(self.weights, len(rows))

    def tasks(self) -> list["Task | Fit"]:
        """What is to be solved for each model, or its answer if these rows lack its class."""
        targets = (self.data.target(model)[self.rows] for model in range(self.data.n_models))
        return [
            self._one_sided(y[0])
            if self.data.classes is not None and np.ptp(y) == 0
            else Task(self, y)
            for y in targets
        ]

    def _one_sided(self, sign: float) -> Fit:
        """The odds that Laplace's rule of succession gives to a class that was never seen."""
        intercept = sign * math.log(self.n_observations + 1)
        return Fit(np.empty(0, np.int64), np.empty(0), intercept, 0.0)


class Task:
    """One target on the standardised rows."""

    def __init__(self, training: Training, y: Floats) -> None:
        self.training, self.settings = training, training.settings
        self.problem = Problem(
            training.scaled.matrix,
            y,
            self.settings.loss,
            self.settings.penalty,
            fit_intercept=self.settings.fit_intercept,
            sample_weight=training.weights,
            l2=self.settings.l2,
            penalty_factor=training.factors,
            positive=self.settings.positive,
        )
        self.free = np.flatnonzero(training.factors == 0)

    @functools.cached_property
    def null_coefficients(self) -> Floats:
        """The best model that uses only the unpenalised features."""
        x = np.zeros(self.problem.n_features)
        return refit(self.problem, self.free, x, self.settings.solver).x if len(self.free) else x

    @functools.cached_property
    def null_pull(self) -> float:
        """maxⱼ |∇ⱼf|/factorⱼ over the penalised features, at the null model."""
        f, factors = self.problem.smooth, self.training.factors
        z = f.design.times(self.null_coefficients)
        gradient = f.gradient(z + f.best_intercept(z))[: f.d]
        pull = -gradient if self.settings.positive else np.abs(gradient)
        matters = (factors > 0) & (pull * f.root_steps[: f.d] > 1e-9 * f.gradient_scale)
        return float(np.max(pull[matters] / factors[matters], initial=0.0))

    @property
    def alpha_max(self) -> float:
        """The least λ at which the null model is stationary. A smooth penalty has none."""
        unit = self.settings.penalty_at(1.0)
        if not self.settings.has_alpha or unit.weight == 0:
            return 0.0
        if unit.slope > 0:
            return self.null_pull / (unit.weight * unit.slope)
        # There, a ridge of the same curvature shrinks each coefficient tenfold.
        curvature = float(self.problem.smooth.lipschitz[: self.problem.n_features].max())
        return 10 * curvature / (unit.weight * (unit.smoothness or 1.0))

    def solve(self, alpha: float, x0: Floats | None) -> Answer:
        """Minimise at one λ, from x0 or from the null model."""
        problem = self.problem.replace(penalty=self.settings.penalty_at(alpha))
        x0 = self.null_coefficients if x0 is None and len(self.free) else x0
        return as_answer(self.settings.solver.solve(problem, x0))

    def standardised(self, coefficients: Floats) -> Floats:
        """Coefficients in the data's units, as the solver sees them."""
        return coefficients[self.training.scaled.columns] * self.training.scaled.scales

    def report(self, answer: Answer) -> Fit:
        """A solver's answer in the data's units."""
        f, scaled, used = self.problem.smooth, self.training.scaled, np.flatnonzero(answer.x != 0)
        z = f.design.times(answer.x) + answer.intercept
        separates = answer.status == Status.DIVERGED and f.loss.falls_forever(f.y, z)
        damping = _cautious_scale(f, z, self.training.n_observations) if separates else 1.0
        values = damping * answer.x[used] / scaled.scales[used]
        return Fit(
            support=scaled.columns[used],
            values=values,
            intercept=damping * answer.intercept - float(scaled.centres[used] @ values),
            loss=f.value(damping * z),
            optimality=answer.optimality,
            passes=answer.passes,
            shortfall="" if separates or answer.status == Status.CONVERGED else answer.message,
            separates=separates,
        )


def _cautious_scale(f: Datafit, z: Floats, n: float) -> float:
    """The best multiple of separating scores if each label is wrong with probability 1/(n + 2).

    That is Laplace's rule of succession, as in Platt's scaling. No predicted class changes.
    """

    def slope(t: float) -> float:
        return float(((n + 1) * f.slopes(t * z) - f.slopes(-t * z)) @ z)

    return float(brentq(slope, 0.0, 1.0, xtol=1e-14)) if slope(0.0) < 0 < slope(1.0) else 1.0


def warn_once(solved: Sequence[Fit], kept: Sequence[Fit], stacklevel: int) -> None:
    """One warning for all solves that stopped short, or else for a kept model that separates."""
    short = [fit for fit in solved if fit.shortfall]
    if short:
        message = max(short, key=lambda fit: fit.optimality).shortfall
        if len(solved) > 1:
            message = f"{len(short)} of {len(solved)} fits stopped short. The worst: {message}"
    elif any(fit.separates for fit in kept):
        message = _SEPARABLE
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)
