"""The paper's listings, line by line, with a full gradient at every step.

Each takes a `Model`, a starting point and, for the coordinate methods, the blocks to visit in each
pass. Each yields the iterate after every pass.
"""

from itertools import count, islice

import numpy as np


def rcsd(model, x, orders, step_scale=1.0):
    """The listing takes any v ∈ ∂h(x), and the largest-k norm leaves a choice.

    A pass that starts with free places queues the k zeros of largest |∇ⱼf| for them. An entry
    leaves the queue when it moves. Under groups, each step looks at its own gradient.
    """
    x, k, tie_breaker = x.copy(), getattr(model.penalty, "k", 0), np.zeros_like(x)
    for order in orders:
        if np.count_nonzero(model.factors * x) < min(k, model.d):
            tie_breaker = model.gradient(x) * (x == 0)
            tie_breaker[np.argsort(-np.abs(model.tie_ranks(tie_breaker)))[k:]] = 0
        for i in order:
            block, gamma = model.blocks[i], (step_scale * model.block_constants)[i]
            v = model.v(x, None if hasattr(model, "groups") else tie_breaker)
            x[block] = model.prox_step(x, model.gradient(x) - v, gamma)[block]
            tie_breaker[x != 0] = 0
        yield x.copy()


def rpcd(model, x, orders, step_scale=1.0):
    x = x.copy()
    for order in orders:
        v = model.v(x)
        for i in order:
            block, gamma = model.blocks[i], (step_scale * model.block_constants)[i]
            x[block] = model.prox_step(x, model.gradient(x) - v, gamma)[block]
        yield x.copy()


def pdca(model, x, constant):
    while True:
        x = model.prox_step(x, model.gradient(x) - model.v(x), constant)
        yield x


def pdcae(model, x, constant, restart_every=200):
    """Wen, Chen and Pong's method, with their fixed and adaptive restarts.

    A nonconvex f gains (shift/2)‖x‖², and so does h: here and in the DC methods below.
    """
    previous, theta_before, theta, shift = x, 1.0, 1.0, model.shift()
    for step in count(1):
        y = x + (theta_before - 1) / theta * (x - previous)
        slope = (model.gradient(y) + shift * y) - (model.v(x) + shift * x)
        previous, x = x, model.prox_step(y, slope, constant + shift)
        theta_before, theta = theta, (1 + np.sqrt(1 + 4 * theta**2)) / 2
        if step % restart_every == 0 or (y - x) @ (x - previous) > 0:
            theta_before = theta = 1.0
        yield x


def dca(model, x, orders, inner_tol):
    """The listing leaves the subproblem's solver open: here block steps, until a pass is still."""
    x, shift, gamma, v = x.copy(), model.shift(), model.dc_weights(), None
    for order in orders:
        before, v = x.copy(), model.v(x) + shift * x if v is None else v
        for block in (model.blocks[i] for i in order):
            x[block] = model.prox_step(x, model.gradient(x) + shift * x - v, gamma)[block]
        if model.relative_size(gamma * (x - before)) <= inner_tol:
            v = None
        yield x.copy()


def apcg(model, gradient, constants, x, mu, blocks, ridge=None, as_printed=False):
    """Yields every step. `constants` are the L̃ᵢ, `mu` is μ̃, and γ₀ = μ̃.

    The paper swaps x and z in the line for y, and diverges.
    """
    m, z, gamma = len(model.blocks), x, mu
    for i in blocks:
        alpha = (mu - gamma + np.sqrt((gamma - mu) ** 2 + 4 * m**2 * gamma)) / (2 * m**2)
        next_gamma = (1 - alpha) * gamma + alpha * mu
        beta = alpha * mu / next_gamma
        first, second = (x, z) if as_printed else (z, x)
        y = (alpha * gamma * first + next_gamma * second) / (alpha * gamma + next_gamma)
        next_z, block = (1 - beta) * z + beta * y, model.blocks[i]
        moved = model.prox_step(next_z, gradient(y), m * alpha * constants[i], ridge)
        next_z[block] = moved[block]
        x = y + m * alpha * (next_z - z) + mu / m * (z - y)
        z, gamma = next_z, next_gamma
        yield x


def acd(model, gradient, constants, x, mu_s, s, blocks, option):
    """Yields every step, with the appendix's α, β and γ, from z⁰ = x⁰."""
    T = np.sum(constants ** ((1 - s) / 2))
    p, norm_weights = constants ** ((1 - s) / 2) / T, model.per_coordinate(constants) ** s
    alpha, beta, gamma, z = np.sqrt(mu_s) / (np.sqrt(mu_s) + T), np.sqrt(mu_s) * T, mu_s, x
    for i in blocks:
        on_block = np.isin(np.arange(len(x)), model.blocks[i])
        y = (1 - alpha) * x + alpha * z
        # The zero of the gradient of ⟨∇ᵢf(y), uᵢ⟩ + (pᵢγ/2)‖u − y‖²₍ₛ₎ + (pᵢβ/2)‖u − z‖²₍ₛ₎.
        pull = on_block * gradient(y) / (p[i] * norm_weights)
        next_z = (gamma * y + beta * z - pull) / (gamma + beta)
        x, z = y + alpha / p[i] * on_block * (next_z - z), next_z
        if option == "I":
            x = x - on_block * gradient(x) / constants[i]
        yield x


def acpdc(model, x, orders, mu, t):
    """Fₖ = f + φ − ⟨vᵏ, ·⟩ + (μ/2)‖· − xᵏ‖²₍₁₎."""
    weights, shift = model.dc_weights(), model.shift()

    def solve(center, blocks):
        v = model.v(center) + shift * center

        def gradient(y):
            return model.gradient(y) + shift * y - v + mu * weights * (y - center)

        constants = (1 + mu) * model.per_block(weights)
        return apcg(model, gradient, constants, center, mu / (1 + mu), blocks)

    return _restarted(solve, x, t, orders)


def acpp(model, x, orders, mu, t):
    """Fₖ = (f − h) + φ + μ‖· − xᵏ‖². All of a smooth penalty moves into f."""
    bend = model.penalty.weight * model.penalty.bend * model.bend_factors
    constants, ridge = proximal_constants(model, mu, bend), model.l2 * model.factors

    def solve(center, blocks):
        gradient = _proximal_gradient(model, center, mu, bend)
        return apcg(model, gradient, constants, center, mu / constants.max(), blocks, ridge)

    return _restarted(solve, x, t, orders)


def smooth_acpp(model, x, orders, mu, t, s, option):
    """Fₖ = F + μ‖· − xᵏ‖², all of it smooth."""
    bend = model.penalty.weight * model.penalty.bend * model.bend_factors + model.l2 * model.factors
    constants = proximal_constants(model, mu, bend)

    def solve(center, blocks):
        gradient, mu_s = _proximal_gradient(model, center, mu, bend), mu / constants.max() ** s
        return acd(model, gradient, constants, center, mu_s, s, blocks, option)

    return _restarted(solve, x, t, orders)


def proximal_constants(model, mu, bend=0.0):
    """L̃ᵢ = Lᵢ + 2μ, where Lᵢ counts the curvature that has moved into f."""
    added = np.max(bend) * model.per_block(model.penalized)
    return model.block_constants + added + 2 * mu


def _proximal_gradient(model, center, mu, bend):
    return lambda y: model.gradient(y) + bend * y - model.v(y) + 2 * mu * (y - center)


def _restarted(solve, x, t, orders):
    def steps(x):
        blocks = np.concatenate(orders)
        for start in range(0, len(blocks), t):
            inner = solve(x, blocks[start : start + t])
            for x in inner:
                yield x

    m = len(orders[0])
    return islice(steps(x), m - 1, None, m)
