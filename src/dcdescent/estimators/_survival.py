"""What the two survival estimators share: risk scores, survival curves and concordance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from dcdescent._checks import as_real_array
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._concordance import concordance
from dcdescent.estimators._fits import Fit
from dcdescent.estimators._inputs import Data, read_weights
from dcdescent.estimators._linear import LinearModel
from dcdescent.estimators._targets import read_survival
from dcdescent.losses import Cox


class Survival(LinearModel):
    """Predicts risks and survival curves under proportional hazards."""

    _kind, loss = "survival", "cox"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _set_model(self, data: Data, fits: Sequence[Fit]) -> None:
        super()._set_model(data, fits)
        z = data.matrix.times(self.coef_) + (0.0 if data.offset is None else data.offset)
        assert isinstance(data.loss, Cox)
        hazards = data.loss.bind(data.y, data.weights).baseline_hazards(z)
        self.strata_ = data.strata
        labels = [None] if data.strata is None else data.strata.tolist()
        self.baseline_hazards_ = {labels[int(code)]: own for code, own in hazards.items()}
        self.event_times_ = np.unique(np.concatenate([own.times for own in hazards.values()]))

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The risk score X·coef_ + offset: the logarithm of the relative hazard."""
        return self._scores(X, offset)

    def predict_survival_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Floats:
        """The probability of outliving each of the times, as (n_rows, n_times).

        The times are `event_times_` unless given. A stratified model needs each row's stratum.
        """
        risks = self._scores(X, offset)
        times = self.event_times_ if times is None else np.atleast_1d(as_real_array("times", times))
        if times.ndim != 1 or np.isnan(times).any():
            raise InputError("times must be a number or a list of numbers, without NaN.")
        if (strata is None) != (self.strata_ is None):
            raise InputError(
                "This model was fitted with strata, so give each row's as strata=."
                if strata is None
                else "This model was fitted without strata, so it cannot take them now."
            )
        if strata is None:
            return self.baseline_hazards_[None].survival(risks, times)
        labels = np.asarray(strata, dtype=object)
        if labels.shape != risks.shape:
            raise InputError(f"strata has shape {labels.shape}, but X has {len(risks)} rows.")
        curves = np.empty((len(risks), len(times)))
        for label in dict.fromkeys(labels.tolist()):
            if label not in self.baseline_hazards_:
                raise InputError(f"The stratum {label!r} was not among the training rows.")
            rows = labels == label
            curves[rows] = self.baseline_hazards_[label].survival(risks[rows], times)
        return curves

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance, within strata: 1 orders all deaths rightly, and 0.5 is chance."""
        risks = self._scores(X, offset)
        target = read_survival(y, len(risks))[0]
        self.loss_.bind(target)  # names a wrong coding of the events
        return concordance(target, risks, read_weights(sample_weight, len(risks)))
