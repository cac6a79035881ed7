"""What one Newton step leaves to the next, and one solve on a path to the next."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.hessians import Hessians
from dcdescent.kernels.sketch import Sketch
from dcdescent.kernels.store import ColumnStore
from dcdescent.losses import evaluate
from dcdescent.objective import Datafit

_STALE = 0.1  # the relative change in the weights up to which a Hessian is used again
_LEAST_DAMPING = 1e-12


class Workspace:
    """The fetched columns, the last Hessians, and how far their curvature can be trusted."""

    def __init__(self, f: Datafit) -> None:
        self.f, self.store, self.row_weights = f, ColumnStore(f.design), f.row_weights
        suits = Sketch.suits(f.design, f.squares)
        self.sketch = Sketch(f.design, self.row_weights, f.squares) if suits else None
        lower, upper = f.loss.curvature_bounds
        self.is_quadratic = lower == upper
        self.hessians: Hessians | None = None
        self.curvatures = np.empty(0)  # ℓ″ as the last model took it
        self.expected_slopes = np.zeros(f.n)  # ℓ′ as the last model predicted it
        self.damping = _LEAST_DAMPING  # the floor under ℓ″, as a share of a safe curvature
        self.epochs = 8.0  # that the last model took
        self.used_gram = True  # whether it took a Gram matrix

    def hessians_at(self, z: Floats, renew: bool) -> Hessians:
        """The Hessians for a step from the predictions z: the last ones if they are still near."""
        f, old = self.f, self.hessians
        if old is not None and self.is_quadratic:
            return old
        self.curvatures = f.loss.newton_curvatures(f.y, z, self.expected_slopes, self.damping)
        weights = self.curvatures * self.row_weights / f.n
        if old is None or renew or np.abs(weights - old.weights).sum() > _STALE * old.total:
            old = self.hessians = Hessians(self.store, weights, f.fit_intercept)
        return old

    def learn(self, z: Floats, dz: Floats, length: float) -> None:
        """Adapt to a line search that took this share of the step dz."""
        self.expected_slopes = evaluate(self.f.loss.derivative, self.f.y, z) + self.curvatures * dz
        if length == 1:
            self.damping = max(self.damping / 2, _LEAST_DAMPING)
        elif length == 0:  # the cautious step that follows must descend
            self.damping, self.hessians = 1.0, None
        else:
            safe = self.f.loss.newton_curvatures(self.f.y, z, self.expected_slopes, 1.0)
            noticeable = 0.1 * float(self.curvatures.mean() / safe.mean())
            self.damping, self.hessians = min(max(3 * self.damping, noticeable), 1.0), None
