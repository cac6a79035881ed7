"""The two methods of docs/coordinate-methods.md, for passes.py."""

from dataclasses import dataclass

import numpy as np

from dcdescent import solvers


@dataclass(frozen=True, kw_only=True)
class FollowMoves(solvers.CoordinateSolver):
    """Draws a block more often the further it moved in the last pass."""

    uniform_share: float = 0.5
    step_scale: float = 1.0

    def passes(self, run):
        m = run.n_blocks
        moves = run.saved.setdefault("moves", np.ones(m))
        run.set_gamma(self.step_scale * run.lipschitz)
        while True:
            chances = self.uniform_share / m + (1 - self.uniform_share) * moves / moves.sum()
            before = run.x.copy()
            run.sweep(run.rng.choice(m, size=m, p=chances))
            moves[:] = np.add.reduceat(np.abs(run.x - before), run.bounds[:-1]) + 1e-300
            run.log(largest_chance=chances.max())
            yield


@dataclass(frozen=True, kw_only=True)
class HeavyBall(solvers.CoordinateSolver):
    """Adds β times a block's last move to its step."""

    beta: float = 0.3

    def passes(self, run):
        previous = run.saved.setdefault("previous", run.x.copy())
        while True:
            run.sweep(run.rng.permutation(run.n_blocks), previous)
            yield

    def update(self, block, previous):
        x, old = block.x, previous[block.entries]
        for j in range(x.size):
            last_move, old[j] = x[j] - old[j], x[j]
            x[j] += self.beta * last_move - block.step * block.gradient[j]
        block.prox(x, block.step)
