"""`Model` under a `Grouped` penalty, written group by group."""

from dataclasses import replace

import numpy as np
from paper_model import Model

from dcdescent.penalties import Grouped


def model_of(X, y, loss, penalty, **options):
    kind = GroupModel if isinstance(penalty, Grouped) else Model
    return kind(X, y, loss, penalty, **options)


class GroupModel(Model):
    def __init__(self, X, y, loss, penalty, n_blocks=1000, blocks=None, **options):
        labels, names = np.array(list(penalty.groups)), sorted(set(penalty.groups))
        self.groups = [np.flatnonzero(labels == name) for name in names]
        self.w = np.array(penalty.group_weights or [len(g) ** 0.5 for g in self.groups])
        self.r, inner = penalty.l1_ratio, penalty.penalty
        inner = replace(inner, weight=inner.weight * penalty.weight)
        super().__init__(X, y, loss, inner, n_blocks, blocks=blocks, **options)
        if blocks is None:
            by_first = sorted(self.groups, key=min)
            parts = np.array_split(np.arange(len(names)), min(n_blocks, len(names)))
            merged = [np.concatenate([by_first[g] for g in part]) for part in parts]
            self.blocks = merged + self.blocks[-1:] * self.fit_intercept
            self.block_constants = np.array([self.constant(block) for block in self.blocks])
        self.c = np.array([self.factors[g[0]] for g in self.groups])
        self.group_thresholds = (1 - self.r) * self.w * self.thresholds[[g[0] for g in self.groups]]
        self.thresholds = self.r * self.thresholds
        for g, w in zip(self.groups, self.w, strict=True):
            self.bend_factors[g] *= 1 if w else self.r
        self.ridge = self.bend_factors * self.penalty.weight * self.penalty.bend
        self.ridge += self.l2 * self.factors

    def norms(self, x):
        return np.array([np.linalg.norm(x[g]) for g in self.groups])

    def sizes(self, x):
        return np.divide(self.norms(x), self.w, out=0 * self.w, where=self.w > 0)

    def phi(self, x):
        return super().phi(x) + self.group_thresholds @ self.norms(x)

    def objective(self, x):
        on_entries = self.penalty.value(x[: self.d], self.factors[: self.d])
        on_groups = self.penalty.value(self.sizes(x), self.c * self.w**2)
        ridge = self.l2 * (self.factors @ x**2) / 2
        return self.f(x) + self.r * on_entries + (1 - self.r) * on_groups + ridge

    def v(self, x, gradient=None):
        v, c, w, norms = self.r * super().v(x, gradient), self.c, self.w, self.norms(x)
        downhill = -(self.gradient(x) if gradient is None else gradient)
        downhill = np.maximum(downhill, 0) if self.positive else downhill
        if self.penalty.is_coupled:
            ranks = np.divide(self.norms(downhill), c * w, out=0 * w, where=c * w > 0)
            slopes = self.penalty.v(c * w * norms, -ranks)
        else:
            slopes = self.penalty.v(self.sizes(x), None)
        slopes = (1 - self.r) * self.penalty.weight * c * w * slopes
        for g, slope, norm in zip(self.groups, slopes, norms, strict=True):
            if slope:
                v[g] += slope * (x[g] / norm if norm else downhill[g] / np.linalg.norm(downhill[g]))
        return v

    def prox_step(self, x, slope, gamma, ridge=None):
        step = np.divide(1, gamma, out=np.zeros_like(x), where=np.asarray(gamma) > 0)
        point = super().prox_step(x, slope, gamma, ridge=0)
        for g, threshold in zip(self.groups, self.group_thresholds, strict=True):
            if norm := np.linalg.norm(point[g]):
                point[g] *= max(1 - step[g[0]] * threshold / norm, 0)
        return point / (1 + step * (self.ridge if ridge is None else ridge))

    def minimise(self, smooth, x):
        """By restarted FISTA, with a step that is halved until it is safe."""
        y, theta, L = x, 1.0, self.constant() / 2
        for _ in range(20000):
            gradient = smooth(y)[1]
            new = self.prox_step(y, gradient, L)
            if (distance := np.linalg.norm(new - y)) < 1e-13:
                return new
            if np.linalg.norm(smooth(new)[1] - gradient) > 1.001 * L * distance + 1e-13 * L:
                L *= 2
                continue
            theta = 1.0 if (y - new) @ (new - x) > 0 else theta
            following = (1 + np.sqrt(1 + 4 * theta**2)) / 2
            x, y, theta = new, new + (theta - 1) / following * (new - x), following
        raise AssertionError("the reference did not converge")

    def optimality(self, x):
        L = self.column_constants.copy()
        for g in self.groups:
            L[g] = L[g].max()
        sizes = np.abs(self.composite_subgradient(x, L)) / np.sqrt(np.where(L > 0, L, 1))
        for g in self.groups:
            sizes[g] = np.linalg.norm(sizes[g])
        return self.relative_size(sizes * np.sqrt(self.column_constants))
