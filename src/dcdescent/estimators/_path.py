"""Models for a range of λ, or of k."""

import warnings
from typing import Any

from numpy.typing import ArrayLike

from dcdescent.estimators._parameters import make_spec
from dcdescent.fitting import ByColumn, RegularizationPath, fit, read_data
from dcdescent.losses import BaseLoss
from dcdescent.penalties import Penalty
from dcdescent.solvers import Solver


def regularization_path(
    X: Any,
    y: ArrayLike,
    *,
    loss: str | BaseLoss = "squared",
    penalty: str | Penalty = "scad",
    alphas: ArrayLike | None = None,
    n_alphas: int = 100,
    alpha_min_ratio: float | None = None,
    ks: ArrayLike | None = None,
    max_features: int | None = None,
    theta: float | None = None,
    delta: float | None = None,
    power: float = 1.5,
    quantile: float = 0.5,
    dispersion: float | None = None,
    ties: str = "efron",
    feature_groups: ByColumn | None = None,
    l1_ratio: float = 0.0,
    l2: float = 0.0,
    l2_ratio: float = 0.0,
    penalty_factor: ByColumn | None = None,
    positive: bool = False,
    bounds: tuple[Any, Any] | None = None,
    fit_intercept: bool = True,
    standardize: bool | str = True,
    sample_weight: ArrayLike | None = None,
    class_weight: Any = None,
    offset: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    solver: str | Solver = "working_set",
    tol: float = 1e-6,
    max_passes: int = 1000,
    max_seconds: float | None = None,
    random_state: Any = None,
) -> RegularizationPath:
    """Fit a range of λ, or of k for `penalty="top_k"`, each from the answer before it.

    The default range ends early once the model saturates: it separates the classes, has as many
    coefficients as rows, or leaves 0.1% of the null loss. For numbers that last rule needs enough
    features to interpolate and n/2 of them in use, or an exact fit, since otherwise a small loss
    means a strong signal. A path over k also ends, beyond 20, once five steps together gain less
    than AIC charges for them. Each k is also searched afresh, so it is at least as good as a
    single fit.

    The range starts at λ_max, the least λ at which no penalised feature enters. Two penalties have
    none: L1 − L2 never charges its first feature, and Geman–McClure gives no exact zeros, so its
    range is set by its curvature. Pure ridge starts where an `l2_ratio` of 0.999 would.

    Parameters
    ----------
    X, y
        The data, as for an estimator's `fit`.
    loss
        As for `DCRegressor` or `DCClassifier`, or "cox" for survival times.
    sample_weight
        A non-negative weight for each row.
    offset
        A known term of each row's score, such as the logarithm of its exposure.
    entry
        For "cox", the time from which each row is at risk.
    n_alphas
        The number of λ in the default range.
    alphas
        The values of λ, all of which are fitted. By default `n_alphas` of them fall geometrically
        from λ_max to `alpha_min_ratio`·λ_max.
    alpha_min_ratio
        The last λ, as a share of λ_max. By default 0.001 with more rows than features, and
        otherwise 0.01. For Geman–McClure, or an `l2_ratio` above 0.99, it is 10⁻⁵.
    ks
        The values of k. By default 0, 1, … (from 40 on, in steps of 5%) up to `max_features`, or
        else to the lesser of n/2 and 100.
    max_features
        End before the first model with more penalised features or groups than this.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from dcdescent import regularization_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> regularization_path(X, y, penalty="l1", n_alphas=5).coefs.shape
    (5, 10)
    """
    spec = make_spec(dict(locals()), X)
    outcome = fit(
        spec, read_data(spec.family, X, y, sample_weight, offset, class_weight, entry=entry)
    )
    for doubt in outcome.doubts:
        warnings.warn(doubt, stacklevel=2)
    return outcome.path
