"""What the two survival estimators share: baseline hazards and survival curves."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.estimators._linear import LinearModel
from dcdescent.families import Family, Survival
from dcdescent.fitting import Data, Fit


class SurvivalModel(LinearModel):
    """Predicts risks and survival curves under proportional hazards."""

    _task, loss = "survival", "cox"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _set_model(self, family: Family, data: Data, fits: Sequence[Fit]) -> None:
        super()._set_model(family, data, fits)
        z = data.matrix.times(self.coef_) + (0.0 if data.offset is None else data.offset)
        hazards = cast(Survival, family).baseline_hazards(data.target, data.weights, z)
        self.strata_, self.baseline_hazards_ = data.target.strata, hazards
        self.event_times_ = np.unique(np.concatenate([own.times for own in hazards.values()]))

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
        if (strata is None) != (self.strata_ is None):
            raise InputError(
                "This model was fitted with strata, so give each row's as strata=."
                if strata is None
                else "This model was fitted without strata, so it cannot take them now."
            )
        labels = np.full(len(risks), None) if strata is None else np.asarray(strata, dtype=object)
        if labels.shape != risks.shape:
            raise InputError(f"strata has shape {labels.shape}, but X has {len(risks)} rows.")
        times = self.event_times_ if times is None else times
        return Survival.curves(self.baseline_hazards_, risks, times, labels)
