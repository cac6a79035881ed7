"""F = f + φ − h in NumPy, with exact constants. An intercept is one more block, the last."""

import numpy as np
from paper_formulas import formula_of
from scipy.optimize import brentq, minimize


class Model:
    def __init__(
        self,
        X,
        y,
        loss,
        penalty,
        n_blocks=1000,
        fit_intercept=False,
        sample_weight=None,
        l2=0.0,
        penalty_factor=None,
        positive=False,
        blocks=None,
    ):
        n, self.d = X.shape
        self.y, self.loss, self.penalty = y, formula_of(loss), formula_of(penalty)
        self.fit_intercept, self.l2, self.positive = fit_intercept, l2, positive
        weights = np.ones(n) if sample_weight is None else sample_weight
        self.weights = weights / weights.sum()
        self.A = np.column_stack([X, np.ones(n)]) if fit_intercept else X
        self.blocks = np.array_split(np.arange(self.d), min(n_blocks, self.d))
        if blocks is not None:
            self.blocks = np.split(np.arange(self.d), blocks[1:-1])
        if fit_intercept:
            self.blocks.append(np.array([self.d]))
        self.block_constants = np.array([self.constant(block) for block in self.blocks])
        self.penalized = np.arange(self.A.shape[1]) < self.d
        self.factors = 1.0 * self.penalized
        self.factors[: self.d] = 1 if penalty_factor is None else penalty_factor
        self.bend_factors = self.factors.copy()  # those on a smooth penalty's φ
        # φ = Σⱼ thresholdⱼ·|xⱼ| + ridgeⱼ·xⱼ²/2
        self.thresholds = self.factors * self.penalty.weight * self.penalty.slope
        self.ridge = self.factors * (self.penalty.weight * self.penalty.bend + l2)
        self.column_constants = self.loss.curvature * (self.weights @ self.A**2)
        self.null_model = self.start()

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

    def shift(self):
        """For each coordinate, the μ of the (μ/2)‖x‖² that makes f convex."""
        share = self.loss.concavity / self.loss.curvature
        return share * self.joint_constant() * np.ones(self.A.shape[1])

    def per_coordinate(self, block_values):
        values = np.empty(self.A.shape[1])
        for block, value in zip(self.blocks, block_values, strict=True):
            values[block] = value
        return values

    def per_block(self, values):
        return np.array([values[block].max() for block in self.blocks])

    def start(self, x0=None):
        """x0, without its empty columns, and the intercept that is best for it."""
        x = np.zeros(self.A.shape[1])
        if x0 is not None:
            x[: self.d] = np.where(self.A[:, : self.d].any(axis=0), x0, 0)
        if self.fit_intercept:
            z = self.A @ x
            reach = 40 + np.abs(z).max() + np.abs(self.y).max()
            x[-1] = brentq(
                lambda b: self.slopes(z + b).sum(), -reach, reach, (), 1e-25, maxiter=999
            )
        return x

    def f(self, x):
        return self.weights @ self.loss.value(self.y, self.A @ x)

    def phi(self, x):
        return self.thresholds @ np.abs(x) + self.ridge @ x**2 / 2

    def objective(self, x):
        penalty = self.penalty.value(x[: self.d], self.factors[: self.d])
        return self.f(x) + penalty + self.l2 * (self.factors @ x**2) / 2

    def slopes(self, z):
        return self.weights * self.loss.derivative(self.y, z)

    def gradient(self, x):
        return self.A.T @ self.slopes(self.A @ x)

    def v(self, x, gradient=None):
        """A subgradient of h. `gradient` breaks ties."""
        if self.penalty.is_coupled:
            gradient = self.tie_ranks(self.gradient(x) if gradient is None else gradient)
            x = self.factors * x
        return self.penalty.weight * self.factors * self.penalty.v(x, gradient)

    def tie_ranks(self, gradient):
        """∇f as a coupled penalty sees it: in the units of factors∘x, and only where x may move."""
        gradient = np.minimum(gradient, 0) if self.positive else gradient
        return np.divide(gradient, self.factors, out=0 * gradient, where=self.factors > 0)

    def prox_step(self, x, slope, gamma, ridge=None):
        """argmin ⟨slope, u⟩ + φ(u) + (γ/2)‖u − x‖². An empty block, with γ = 0, stays."""
        step = np.divide(1, gamma, out=np.zeros_like(x), where=np.asarray(gamma) > 0)
        point = x - step * slope
        if self.positive:
            point[: self.d] = np.maximum(point[: self.d], 0)
        point = np.sign(point) * np.maximum(np.abs(point) - step * self.thresholds, 0)
        return point / (1 + step * (self.ridge if ridge is None else ridge))

    def minimise(self, smooth, x):
        """argmin of smooth + φ, by L-BFGS-B on x = x⁺ − x⁻. `smooth` gives (value, gradient)."""

        def split(parts):
            plus, minus = parts.reshape(2, -1)
            value, gradient = smooth(plus - minus)
            gradient = gradient + self.ridge * (plus - minus)
            value += self.thresholds @ (plus + minus) + self.ridge @ (plus - minus) ** 2 / 2
            return value, np.append(self.thresholds + gradient, self.thresholds - gradient)

        bounds = [(0, None)] * len(x) + [
            (0, 0 if self.positive and p else None) for p in self.penalized
        ]
        start, options = np.maximum(np.append(x, -x), 0), {"ftol": 0, "gtol": 1e-11, "maxcor": 30}
        found = minimize(split, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.subtract(*found.x.reshape(2, -1))

    def dc_weights(self):
        """The Lᵢ of the convex f + (shift/2)‖x‖², for each coordinate."""
        return self.per_coordinate(self.block_constants) + self.shift()

    def dc_point(self, x, mu):
        """The x̄ that minimises the paper's F_μ(·, x, v)."""
        v, pull = self.v(x), mu * self.dc_weights() + self.shift()

        def smooth(y):
            value = self.f(y) - v @ (y - x) + pull @ (y - x) ** 2 / 2
            return value, self.gradient(y) - v + pull * (y - x)

        return self.minimise(smooth, x)

    def prox_mapping_norm(self, x, mu):
        return mu * np.sqrt(self.dc_weights() @ (x - self.dc_point(x, mu)) ** 2)

    def proximal_point(self, x, mu):
        """argmin of F + μ‖· − x‖², for a smooth h."""

        def smooth(y):
            value = self.objective(y) - self.phi(y) + mu * (y - x) @ (y - x)
            return value, self.gradient(y) - self.v(y) + 2 * mu * (y - x)

        return self.minimise(smooth, x)

    def weak_convexity(self):
        of_penalty = self.penalty.weight * self.penalty.weak_convexity * self.factors.max()
        return of_penalty + self.shift().max()

    def composite_subgradient(self, x, gamma):
        return gamma * (x - self.prox_step(x, self.gradient(x) - self.v(x), gamma))

    def subgradient_norm(self, x, s=1.0, step_scale=1.0):
        """The paper's ‖g‖ in the dual s-norm."""
        L = self.per_coordinate(self.block_constants)
        g = self.composite_subgradient(x, step_scale * L)
        return np.sqrt(np.sum(g[L > 0] ** 2 / L[L > 0] ** s))

    def relative_size(self, g):
        """maxⱼ |gⱼ|/√Lⱼ, over maxⱼ |∇ⱼf|/√Lⱼ at the null model."""
        L = self.column_constants
        sizes = np.abs([g, self.gradient(self.null_model)])[:, L > 0] / np.sqrt(L[L > 0])
        return sizes[0].max() / sizes[1].max()

    def optimality(self, x):
        L = self.column_constants
        stiffness = np.maximum(self.ridge / np.where(L > 0, 100 * L, np.inf), 1)
        return self.relative_size(stiffness * self.composite_subgradient(x, L))
