"""F = f + φ − h in NumPy, with exact constants. An intercept is one more block, the last."""

import numpy as np
from paper_formulas import formula_of
from scipy.optimize import brentq


class Model:
    def __init__(self, X, y, loss, penalty, n_blocks, fit_intercept=False, sample_weight=None):
        n, self.d = X.shape
        self.y, self.loss, self.penalty = y, formula_of(loss), formula_of(penalty)
        self.fit_intercept = fit_intercept
        weights = np.ones(n) if sample_weight is None else sample_weight
        self.weights = weights / weights.sum()
        self.A = np.column_stack([X, np.ones(n)]) if fit_intercept else X
        self.blocks = np.array_split(np.arange(self.d), n_blocks)
        if fit_intercept:
            self.blocks.append(np.array([self.d]))
        self.block_constants = np.array([self.constant(block) for block in self.blocks])
        self.penalized = np.arange(self.A.shape[1]) < self.d

    def constant(self, columns=slice(None)):
        """The Lipschitz constant of ∇f along some columns."""
        scaled = np.sqrt(self.weights)[:, None] * self.A[:, columns]
        return self.loss.curvature * np.linalg.norm(scaled, 2) ** 2

    def joint_constant(self):
        """The γ of the gradient methods: L, or with an intercept a diagonal above the Hessian."""
        if not self.fit_intercept:
            return self.constant()
        L, c = self.constant(slice(self.d)), self.loss.curvature
        coupling = c * np.linalg.norm(self.weights @ self.A[:, : self.d])
        return np.append(np.full(self.d, L), c) * (1 + coupling / np.sqrt(L * c))

    def per_coordinate(self, block_values):
        return np.repeat(block_values, [len(block) for block in self.blocks])

    def start(self, x0=None):
        """x0, without its empty columns, and the intercept that is best for it."""
        x = np.zeros(self.A.shape[1])
        if x0 is not None:
            x[: self.d] = np.where(self.A[:, : self.d].any(axis=0), x0, 0)
        if self.fit_intercept:
            x[-1] = brentq(lambda b: self.gradient(np.append(x[:-1], b))[-1], -1e3, 1e3, xtol=1e-15)
        return x

    def objective(self, x):
        return self.weights @ self.loss.value(self.y, self.A @ x) + self.penalty.value(x[: self.d])

    def gradient(self, x):
        return self.A.T @ (self.weights * self.loss.derivative(self.y, self.A @ x))

    def v(self, x, gradient=None):
        """A subgradient of h. `gradient` breaks ties."""
        gradient = self.gradient(x) if gradient is None else gradient
        v = np.zeros_like(x)
        v[: self.d] = self.penalty.weight * self.penalty.v(x[: self.d], gradient[: self.d])
        return v

    def prox_step(self, x, slope, gamma):
        """argmin ⟨slope, u⟩ + φ(u) + (γ/2)‖u − x‖². An empty block, with γ = 0, stays."""
        step = np.divide(1, gamma, out=np.zeros_like(x), where=np.asarray(gamma) > 0)
        point = x - step * slope
        threshold = step * self.penalty.weight * self.penalty.lam * self.penalized
        return np.sign(point) * np.maximum(np.abs(point) - threshold, 0)

    def composite_subgradient(self, x, gamma):
        return gamma * (x - self.prox_step(x, self.gradient(x) - self.v(x), gamma))

    def subgradient_norm(self, x, s=1.0, step_scale=1.0):
        """The paper's ‖g‖ in the dual s-norm."""
        L = self.per_coordinate(self.block_constants)
        g = self.composite_subgradient(x, step_scale * L)
        return np.sqrt(np.sum(g[L > 0] ** 2 / L[L > 0] ** s))

    def optimality(self, x):
        """maxⱼ |gⱼ|/√Lⱼ, over maxⱼ |∇ⱼf|/√Lⱼ at the null model."""
        L = self.loss.curvature * (self.weights @ self.A**2)

        def largest(vector):
            return np.max(np.abs(vector[L > 0]) / np.sqrt(L[L > 0]))

        return largest(self.composite_subgradient(x, L)) / largest(self.gradient(self.start()))
