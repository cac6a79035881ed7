"""Losses and penalties in plain NumPy, from their definitions. They use none of the package."""

import numpy as np
from scipy.special import expit


class Squared:
    curvature = 1.0

    def value(self, y, z):
        return (z - y) ** 2 / 2

    def derivative(self, y, z):
        return z - y


class Logistic:
    curvature = 0.25

    def value(self, y, z):
        return np.logaddexp(0, -y * z)

    def derivative(self, y, z):
        return -y * expit(-y * z)


class Huber:
    def __init__(self, delta):
        self.delta, self.curvature = delta, 1 / delta

    def value(self, y, z):
        r = np.abs(z - y)
        return np.where(r <= self.delta, r**2 / (2 * self.delta), r - self.delta / 2)

    def derivative(self, y, z):
        return np.clip((z - y) / self.delta, -1, 1)


class L1:
    """weight·(λ‖x‖₁ − h(x)), with h = 0 here. `h`, `v` and `smoothness` leave the weight out."""

    smoothness = 0.0

    def __init__(self, lam, weight):
        self.lam, self.weight = lam, weight

    def h(self, x):
        return 0.0

    def v(self, x, gradient):
        return np.zeros_like(x)

    def value(self, x):
        return self.weight * (self.lam * np.abs(x).sum() - self.h(x))


class SCAD(L1):
    def __init__(self, lam, theta, weight):
        super().__init__(lam, weight)
        self.theta, self.smoothness = theta, 1 / (theta - 1)

    def h(self, x):
        a, lam, theta = np.abs(x), self.lam, self.theta
        middle = (a**2 - 2 * lam * a + lam**2) / (2 * (theta - 1))
        outer = lam * a - (theta + 1) * lam**2 / 2
        return np.select([a <= lam, a <= theta * lam], [0, middle], outer).sum()

    def v(self, x, gradient):
        return np.sign(x) * np.clip((np.abs(x) - self.lam) / (self.theta - 1), 0, self.lam)


class MCP(L1):
    def __init__(self, lam, theta, weight):
        super().__init__(lam, weight)
        self.theta, self.smoothness = theta, 1 / theta

    def h(self, x):
        a, lam, theta = np.abs(x), self.lam, self.theta
        return np.where(a <= theta * lam, a**2 / (2 * theta), lam * a - theta * lam**2 / 2).sum()

    def v(self, x, gradient):
        return np.clip(x / self.theta, -self.lam, self.lam)


class TopK(L1):
    def __init__(self, lam, k, weight):
        super().__init__(lam, weight)
        self.k = k

    def h(self, x):
        return self.lam * np.sort(np.abs(x))[::-1][: self.k].sum()

    def v(self, x, gradient):
        """The places that the non-zeros leave free go to the largest |∇f|."""
        top = np.lexsort((-np.abs(gradient), -np.abs(x)))[: self.k]
        v = np.zeros_like(x)
        v[top] = self.lam * np.sign(np.where(x != 0, x, -gradient))[top]
        return v


def formula_of(part):
    """The formula for one of the package's losses or penalties, with its parameters."""
    return globals()[type(part).__name__](**vars(part))
