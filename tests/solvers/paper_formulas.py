"""Losses and penalties in plain NumPy, from their definitions. They use none of the package."""

import numpy as np
from scipy.special import expit


class Convex:
    concavity = 0.0  # the most that ℓ″ falls below zero; `curvature` is its largest value


class Squared(Convex):
    curvature = 1.0

    def value(self, y, z):
        return (z - y) ** 2 / 2

    def derivative(self, y, z):
        return z - y


class Logistic(Convex):
    curvature = 0.25

    def value(self, y, z):
        return np.logaddexp(0, -y * z)

    def derivative(self, y, z):
        return -y * expit(-y * z)


class Huber(Convex):
    def __init__(self, delta):
        self.delta, self.curvature = delta, 1 / delta

    def value(self, y, z):
        r = np.abs(z - y)
        return np.where(r <= self.delta, r**2 / (2 * self.delta), r - self.delta / 2)

    def derivative(self, y, z):
        return np.clip((z - y) / self.delta, -1, 1)


class SquaredHinge(Convex):
    curvature = 2.0

    def value(self, y, z):
        return np.maximum(1 - y * z, 0) ** 2

    def derivative(self, y, z):
        return -2 * y * np.maximum(1 - y * z, 0)


class Cauchy:
    curvature, concavity = 1.0, 1 / 8

    def __init__(self, delta):
        self.delta = delta

    def value(self, y, z):
        return self.delta**2 / 2 * np.log1p((z - y) ** 2 / self.delta**2)

    def derivative(self, y, z):
        return self.delta**2 * (z - y) / (self.delta**2 + (z - y) ** 2)


class L1:
    """weight·(φ − h), with φ = slope·‖x‖₁ + (bend/2)·‖x‖², and h = 0 here.

    `h` is given term by term, or whole if it is coupled. Only `value` applies the weight.
    """

    bend, weak_convexity, is_coupled = 0.0, 0.0, False

    def __init__(self, lam, weight):
        self.lam, self.slope, self.weight = lam, lam, weight

    def h(self, x):
        return 0.0

    def v(self, x, gradient):
        return np.zeros_like(x)

    def value(self, x, factors=1.0):
        phi = factors * (self.slope * np.abs(x) + self.bend * x**2 / 2)
        h = self.h(factors * x) if self.is_coupled else np.sum(factors * self.h(x))
        return self.weight * (phi.sum() - h)


class NoPenalty(L1):
    def __init__(self, weight):
        super().__init__(0.0, weight)


class SCAD(L1):
    def __init__(self, lam, theta, weight):
        super().__init__(lam, weight)
        self.theta, self.weak_convexity = theta, 1 / (theta - 1)

    def h(self, x):
        a, lam, theta = np.abs(x), self.lam, self.theta
        middle = (a**2 - 2 * lam * a + lam**2) / (2 * (theta - 1))
        outer = lam * a - (theta + 1) * lam**2 / 2
        return np.select([a <= lam, a <= theta * lam], [0, middle], outer)

    def v(self, x, gradient):
        return np.sign(x) * np.clip((np.abs(x) - self.lam) / (self.theta - 1), 0, self.lam)


class MCP(L1):
    def __init__(self, lam, theta, weight):
        super().__init__(lam, weight)
        self.theta, self.weak_convexity = theta, 1 / theta

    def h(self, x):
        a, lam, theta = np.abs(x), self.lam, self.theta
        return np.where(a <= theta * lam, a**2 / (2 * theta), lam * a - theta * lam**2 / 2)

    def v(self, x, gradient):
        return np.clip(x / self.theta, -self.lam, self.lam)


class CappedL1(L1):
    def __init__(self, lam, theta, weight):
        super().__init__(lam, weight)
        self.theta = theta

    def h(self, x):
        return self.lam * np.maximum(np.abs(x) - self.theta, 0)

    def v(self, x, gradient):
        return self.lam * np.sign(x) * (np.abs(x) >= self.theta)


class LogSum(L1):
    def __init__(self, lam, theta, weight):
        super().__init__(lam, weight)
        self.theta, self.slope, self.weak_convexity = theta, lam / theta, lam / theta**2

    def h(self, x):
        return self.slope * np.abs(x) - self.lam * np.log1p(np.abs(x) / self.theta)

    def v(self, x, gradient):
        return np.sign(x) * (self.slope - self.lam / (self.theta + np.abs(x)))


class GemanMcClure(L1):
    def __init__(self, lam, theta, weight):
        super().__init__(lam, weight)
        self.theta, self.slope = theta, 0.0
        self.bend, self.weak_convexity = 2 * lam / theta**2, lam / (2 * theta**2)

    def value(self, x, factors=1.0):
        return self.weight * np.sum(factors * self.lam * x**2 / (self.theta**2 + x**2))

    def v(self, x, gradient):
        return self.bend * x - 2 * self.lam * self.theta**2 * x / (self.theta**2 + x**2) ** 2


class L1MinusL2(L1):
    is_coupled, k = True, 1  # k: the free places at zero

    def h(self, x):
        return self.lam * np.linalg.norm(x)

    def v(self, x, gradient):
        """At zero all of it goes to the largest |∇f|."""
        if x.any():
            return self.lam * x / np.linalg.norm(x)
        return -self.lam * np.sign(gradient) * (np.arange(len(x)) == np.abs(gradient).argmax())


class TopK(L1):
    is_coupled = True

    def __init__(self, lam, k, weight):
        super().__init__(lam, weight)
        self.k = k

    def value(self, x, factors=1.0):
        return self.weight * self.lam * np.sort(np.abs(factors * x))[::-1][self.k :].sum()

    def v(self, x, gradient):
        """The places that the non-zeros leave free go to the largest |∇f|."""
        top = np.lexsort((-np.abs(gradient), -np.abs(x)))[: self.k]
        v = np.zeros_like(x)
        v[top] = self.lam * np.sign(np.where(x != 0, x, -gradient))[top]
        return v


def formula_of(part):
    """The formula for one of the package's losses or penalties, with its parameters."""
    return globals()[type(part).__name__](**vars(part))
