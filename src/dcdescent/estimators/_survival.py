"""What the two survival estimators share: baseline hazards and survival curves."""

import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from dcdescent._predictions import BaselineHazard, cumulative_hazards
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.estimators._linear import LinearModel
from dcdescent.estimators._step_functions import StepFunctions
from dcdescent.families import Family, Survival
from dcdescent.fitting import (
    Data,
    Fit,
    Outcome,
    RegularizationPath,
    dense,
    read_weights,
    routing_advice,
    used_features,
)


class SurvivalModel(LinearModel):
    """Predicts risks and survival curves under proportional hazards."""

    _task, loss = "survival", "cox"
    _uses_entry = False
    _held_out_entry: Floats | None = None  # for a scorer, which cannot pass it

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """skops cannot store None as a key, so the hazards are kept as lists."""
        state = dict(super().__getstate__())
        if "baseline_hazards_" in state:
            state["baseline_hazards_"] = _as_list(self.baseline_hazards_)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(listed := state.get("baseline_hazards_"), list):
            self._set_hazards(listed)

    def _adopt(self, X: Any, data: Data, outcome: Outcome) -> None:
        # For each step, since the training rows are not kept.
        self._hazards = _hazards(outcome.spec.family, data, data.weights, outcome.path._steps)
        super()._adopt(X, data, outcome)

    def _describe(self, family: Family, data: Data) -> None:
        super()._describe(family, data)
        self.strata_, self._uses_entry = data.target.strata, data.target.y.shape[1] > 3

    def _take_step(self, path: RegularizationPath, index: int) -> None:
        super()._take_step(path, index)
        self._set_hazards(self._hazards[index])

    def _become_fold(
        self, family: Family, data: Data, train: Indices, test: Indices, fits: Sequence[Fit]
    ) -> None:
        super()._become_fold(family, data, train, test, fits)
        weights = np.bincount(train, data.row_weights[train], len(data.row_weights))
        self._set_hazards(_hazards(family, data, weights, [fits])[0])
        self._held_out_entry = data.target.y[test, 3] if self._uses_entry else None

    def _set_hazards(self, listed: list[Any]) -> None:
        self.baseline_hazards_ = {label: BaselineHazard(*parts) for label, *parts in listed}
        self.event_times_ = np.unique(np.concatenate([times for _, times, _ in listed]))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance, within strata: 1 orders all deaths rightly, and 0.5 is chance.

        With `entry`, a death is compared only with the rows that had entered before it.
        """
        risks, entry = (
            self._predict_to_score(X, offset),
            self._held_out_entry if entry is None else entry,
        )
        if entry is None and self._uses_entry:
            warnings.warn(
                "This model was fitted with entry, but is scored as if all rows were at risk from "
                f"the start. Give their entry too. {routing_advice('entry')}",
                stacklevel=2,
            )
        weights = read_weights(sample_weight, len(risks))
        return cast(Survival, self._family).score(y, risks, weights, entry)

    def predict_survival_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Floats:
        """exp(−H₀(t)·eᶻ), the probability of outliving each of the times, as (n_rows, n_times).

        The times are `event_times_` unless given. Then each row can also be called with other
        times, as in scikit-survival. A stratified model needs each row's stratum.
        """
        curves = np.exp(-self._cumulative(X, times, strata, offset))
        return StepFunctions(curves, self.event_times_, 1.0) if times is None else curves

    def predict_cumulative_hazard_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Floats:
        """H₀(t)·eᶻ, in the form of `predict_survival_function`."""
        curves = self._cumulative(X, times, strata, offset)
        return StepFunctions(curves, self.event_times_, 0.0) if times is None else curves

    def _cumulative(self, X: Any, times: Any, strata: Any, offset: Any) -> Floats:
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
        return cumulative_hazards(self.baseline_hazards_, risks, times, labels)


def _hazards(family: Any, data: Data, weights: Any, steps: Sequence[Sequence[Fit]]) -> list[Any]:
    used = used_features(fits := [fit for (fit,) in steps])
    risks = dense(fits, used) @ data.matrix.take(used).T
    risks += 0.0 if data.offset is None else data.offset
    listed = list(map(_as_list, family.baseline_hazards(data.target, weights, risks)))
    for step in listed[1:]:  # all steps share their times
        for own, first in zip(step, listed[0], strict=True):
            own[1] = first[1]
    return listed


def _as_list(hazards: dict[Any, BaselineHazard]) -> list[list[Any]]:
    return [[label, *hazard] for label, hazard in hazards.items()]
