"""What a `Problem` was made from, for reading."""

from typing import Any

from dcdescent._types import Floats
from dcdescent.objective import Datafit, Regulariser, UserSmooth
from dcdescent.penalties import Penalty


class Arguments:
    """The arguments of a `Problem` as properties. None of them can change the problem, but X."""

    smooth: Datafit
    regulariser: Regulariser
    _target: Floats
    _sample_weight: Floats | None = None
    _offset: Floats | None = None

    @property
    def is_linear_model(self) -> bool:
        """Whether f is a loss on data, and not a `Smooth`."""
        return not isinstance(self.smooth, UserSmooth)

    @property
    def X(self) -> Any:
        """The matrix: an array, or SciPy's CSC or CSR. Do not change it. None for a `Smooth`."""
        return self.smooth.design.array if self.is_linear_model else None

    @property
    def y(self) -> Floats | None:
        """A copy of the target as it was given. None for a `Smooth`."""
        return self._target.copy() if self.is_linear_model else None

    @property
    def sample_weight(self) -> Floats | None:
        """A copy of w, if it was given."""
        return None if self._sample_weight is None else self._sample_weight.copy()

    @property
    def offset(self) -> Floats | None:
        """A copy of the offset, if it was given."""
        return None if self._offset is None else self._offset.copy()

    @property
    def penalty_factor(self) -> Floats:
        """A copy of the columns' factors."""
        return self.regulariser.factors.copy()

    @property
    def l2(self) -> float:
        """The weight of the ridge term."""
        return self.regulariser.l2

    @property
    def positive(self) -> bool:
        """Whether x must be non-negative."""
        return self.regulariser.bounds.is_positive

    @property
    def loss(self) -> Any:
        """ℓ, or the `Smooth`."""
        return self.smooth.function if isinstance(self.smooth, UserSmooth) else self.smooth.loss

    @property
    def penalty(self) -> Penalty:
        """φ − h."""
        return self.regulariser.penalty

    @property
    def n_samples(self) -> int:
        """n, the number of rows. 0 for a `Smooth`."""
        return self.smooth.n if self.is_linear_model else 0

    @property
    def n_features(self) -> int:
        """d, the number of columns."""
        return self.smooth.d

    @property
    def fit_intercept(self) -> bool:
        """Whether b is fitted."""
        return self.smooth.fit_intercept
