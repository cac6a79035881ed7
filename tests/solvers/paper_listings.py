"""The paper's listings, line by line, with a full gradient at every step.

Each takes a `Model`, a starting point and, for the coordinate methods, the blocks to visit in each
pass. Each yields the iterate after every pass.
"""

from itertools import count, islice

import numpy as np


def rcsd(model, x, orders, step_scale=1.0):
    """The listing takes any v ∈ ∂h(x), and the largest-k norm leaves a choice.

    A pass that starts with free places queues the k zeros of largest |∇ⱼf| for them. An entry
    leaves the queue when it moves.
    """
    x, k, tie_breaker = x.copy(), getattr(model.penalty, "k", 0), np.zeros_like(x)
    for order in orders:
        if np.count_nonzero(x[: model.d]) < min(k, model.d):
            tie_breaker = model.gradient(x) * (x == 0) * model.penalized
            tie_breaker[np.argsort(-np.abs(tie_breaker))[k:]] = 0
        for i in order:
            block, gamma = model.blocks[i], step_scale * model.block_constants[i]
            v = model.v(x, tie_breaker)
            x[block] = model.prox_step(x, model.gradient(x) - v, gamma)[block]
            tie_breaker[x != 0] = 0
        yield x.copy()


def rpcd(model, x, orders, step_scale=1.0):
    x = x.copy()
    for order in orders:
        v = model.v(x)
        for i in order:
            block, gamma = model.blocks[i], step_scale * model.block_constants[i]
            x[block] = model.prox_step(x, model.gradient(x) - v, gamma)[block]
        yield x.copy()


def pdca(model, x, constant):
    while True:
        x = model.prox_step(x, model.gradient(x) - model.v(x), constant)
        yield x


def pdcae(model, x, constant, restart_every=200):
    """Wen, Chen and Pong's method, with their fixed and adaptive restarts."""
    previous, theta_before, theta = x, 1.0, 1.0
    for step in count(1):
        y = x + (theta_before - 1) / theta * (x - previous)
        previous, x = x, model.prox_step(y, model.gradient(y) - model.v(x), constant)
        theta_before, theta = theta, (1 + np.sqrt(1 + 4 * theta**2)) / 2
        if step % restart_every == 0 or (y - x) @ (x - previous) > 0:
            theta_before = theta = 1.0
        yield x


def apcg(model, gradient, constants, x, mu, blocks):
    """Yields every step. `constants` are the L̃ᵢ, `mu` is μ̃, and γ₀ = μ̃.

    The paper swaps x and z in the line for y, and diverges.
    """
    m, z, gamma = len(model.blocks), x, mu
    for i in blocks:
        alpha = (mu - gamma + np.sqrt((gamma - mu) ** 2 + 4 * m**2 * gamma)) / (2 * m**2)
        next_gamma = (1 - alpha) * gamma + alpha * mu
        beta = alpha * mu / next_gamma
        y = (alpha * gamma * z + next_gamma * x) / (alpha * gamma + next_gamma)
        next_z, block = (1 - beta) * z + beta * y, model.blocks[i]
        next_z[block] = model.prox_step(next_z, gradient(y), m * alpha * constants[i])[block]
        x = y + m * alpha * (next_z - z) + mu / m * (z - y)
        z, gamma = next_z, next_gamma
        yield x


def acpdc(model, x, orders, mu, t):
    """Fₖ = f + φ − ⟨vᵏ, ·⟩ + (μ/2)‖· − xᵏ‖²₍₁₎."""
    weights = model.per_coordinate(model.block_constants)

    def subproblem(center):
        v = model.v(center)
        return lambda y: model.gradient(y) - v + mu * weights * (y - center)

    constants = (1 + mu) * model.block_constants
    return _restarted_apcg(model, subproblem, constants, x, mu / (1 + mu), t, orders)


def acpp(model, x, orders, mu, t):
    """Fₖ = (f − h) + φ + μ‖· − xᵏ‖²."""

    def subproblem(center):
        return lambda y: model.gradient(y) - model.v(y) + 2 * mu * (y - center)

    constants = model.block_constants + 2 * mu
    return _restarted_apcg(model, subproblem, constants, x, mu / constants.max(), t, orders)


def _restarted_apcg(model, subproblem, constants, x, mu, t, orders):
    def steps(x):
        blocks = np.concatenate(orders)
        for start in range(0, len(blocks), t):
            inner = apcg(model, subproblem(x), constants, x, mu, blocks[start : start + t])
            for x in inner:
                yield x

    m = len(model.blocks)
    return islice(steps(x), m - 1, None, m)
