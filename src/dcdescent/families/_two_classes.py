"""Labels under a loss for two classes. Of more, each is fitted against the rest."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_softmax, softmax

from dcdescent._checks import as_input_errors, check_number, encode_labels
from dcdescent._predictions import for_each_class, likeliest, logits
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.families._base import Family, Target, as_rows
from dcdescent.losses import BoundLoss, Logistic, SquaredHinge

_MOST_CLASSES = 100  # that the command takes numbers for


class TwoClasses(Family):
    """A score above zero stands for the second class."""

    named_losses: ClassVar = {"logistic": (Logistic,), "squared_hinge": (SquaredHinge,)}
    task = "classification"
    is_likelihood = can_separate = fixes_variance = True
    outputs_share_offset = False
    _several, _is_joint = "each against the rest", False

    @classmethod
    def takes(cls, loss: Any) -> bool:
        return bool(loss.is_classification)

    @property
    def has_probabilities(self) -> bool:  # type: ignore[override]
        return isinstance(self.loss, Logistic)

    @property
    def can_infer(self) -> bool:  # type: ignore[override]
        return self.has_probabilities

    def read(self, y: Any, n: int) -> Target:
        from sklearn.utils.multiclass import check_classification_targets

        classes, codes = encode_labels("y", y := as_rows(y, n, may_be_several=False))
        if y.dtype.kind == "f" and len(classes) > 2:
            with as_input_errors():
                check_classification_targets(y)
        n_outputs = self._count_outputs(len(classes))
        return Target(codes, n_outputs, n_outputs, classes)

    def _count_outputs(self, n_classes: int) -> int:
        return 1 if n_classes <= 2 else n_classes

    def weigh(self, target: Target, weights: Floats | None, class_weight: Any) -> Floats | None:
        if class_weight is not None:
            by_class = _class_weights(class_weight, target.classes, np.bincount(target.y, weights))
            weights = by_class[target.y] * (1.0 if weights is None else weights)
        if np.count_nonzero(np.bincount(target.y, weights)) < 2:
            counted = "" if weights is None else " with a weight above zero"
            raise InputError(f"A classifier needs two classes, but y has only one class{counted}.")
        return weights

    def target_of(self, target: Target, model: int) -> Floats:
        return np.where(target.y == (model if target.n_models > 1 else 1), 1.0, -1.0)

    def fold_kinds(self, y: np.ndarray) -> np.ndarray:
        return y

    def constant_model(self, y: Floats, n_outputs: int, n: float) -> Any:
        """The odds that Laplace's rule of succession gives to a class that was never seen."""
        return None if np.ptp(y) else y[0] * math.log(n + 1)

    def cautious_scale(self, loss: BoundLoss, z: Floats, offset: Any, n: float) -> float:
        """The best multiple of separating scores if each label is wrong with probability 1/(n + 2).

        That is Laplace's rule of succession, as in Platt's scaling.
        """
        from scipy.optimize import brentq

        scores, n_classes = z - offset, max(loss.n_outputs, 2)
        doubt = n_classes / (n_classes - 1) / (n + 2) * float(loss.slopes(0 * z) @ scores)

        def slope(t: float) -> float:
            return float(loss.slopes(offset + t * scores) @ scores) - doubt

        return float(brentq(slope, 0.0, 1.0, xtol=1e-14)) if slope(0.0) < 0 < slope(1.0) else 1.0

    def row_losses(self, y: Floats, z: Floats, n: float) -> Floats:
        """A wrong class counts as if its odds were at most n + 1 to one: n rows support no more.

        Otherwise one mistake of a nearly separating model would outweigh all other rows.
        """
        return super().row_losses(y, y * np.maximum(y * z, -math.log(n + 1)), n)

    def predict(self, scores: Floats, classes: Any) -> np.ndarray:
        return likeliest(scores, classes)

    def probabilities(self, scores: Floats) -> Floats:
        if not self.has_probabilities:
            return super().probabilities(scores)
        return softmax(logits(scores, self._is_joint), axis=1)

    def score(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        from sklearn.metrics import accuracy_score

        return accuracy_score(y, predicted, sample_weight=weights)

    def measures(
        self, scores: Floats, y: np.ndarray, shares: Floats, outputs: Sequence[Any], offset: Any
    ) -> dict[str, Any]:
        is_class, by_class = y[:, None] == np.asarray(outputs), for_each_class(scores)
        is_right = is_class[np.arange(len(scores)), by_class.argmax(axis=1)]
        recalls = [
            np.average(is_right[own], weights=shares[own]) for own in is_class.T if own.any()
        ]
        found = {"accuracy": is_right @ shares, "balanced_accuracy": np.mean(recalls)}
        if scores.ndim == 1 and len(recalls) == 2:
            # The chance that a row of the second class scores higher, a tie counting half.
            ranks = np.unique(scores, return_inverse=True)[1]
            first, second = (np.bincount(ranks, shares * own) for own in is_class.T)
            found["auc"] = second @ (np.cumsum(first) - first / 2) / (second.sum() * first.sum())
        if self.has_probabilities:
            found["log_loss"] = (
                -shares @ log_softmax(logits(scores, self._is_joint), axis=1)[is_class]
            )
        return found

    def record(self, n_outputs: int) -> dict[str, Any]:
        return {}

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Family | None:
        loss = Logistic() if record["has_probabilities"] else SquaredHinge()
        return None if record["classes"] is None else cls(loss)

    def describe(self, name: str, y: np.ndarray, classes: Any) -> str:
        if len(classes) == 2:
            return f"{name}: {classes[1]} against {classes[0]}"
        return f"{name}: {len(classes)} classes, {self._several}"

    def check_dataset(self, dataset: Any, option: str) -> None:
        super().check_dataset(dataset, option)
        if dataset.y.ndim > 1:
            raise InputError(
                f"loss={option} takes one target, not a list. For numbers use loss=squared."
            )
        if dataset.offset is not None and self._count_outputs(len(np.unique(dataset.y))) > 1:
            raise InputError(
                "One offset cannot favour one of several classes. It needs two classes and "
                "loss=logistic."
            )

    def check_labels(self, dataset: Any, labels: np.ndarray, option: str) -> None:
        if len(values := np.unique(labels)) < 2:
            raise InputError(f"The target is {values[0]} in every row, so there is nothing to fit.")
        if labels.dtype.kind == "f" and len(values) > 2:
            is_varied = len(values) > min(_MOST_CLASSES, len(labels) / 2)
            if is_varied or (values % 1).any():
                raise InputError(
                    f"loss={option} needs classes, but the target has {len(values):,} different "
                    "numbers. Use loss=squared or loss=huber."
                )


def _class_weights(class_weight: Any, classes: Any, totals: np.ndarray) -> Floats:
    if isinstance(class_weight, str) and class_weight == "balanced":
        share = totals.sum() / np.count_nonzero(totals)
        return np.divide(share, totals, out=np.zeros(len(totals)), where=totals > 0)
    if not isinstance(class_weight, Mapping):
        raise InputError(f"class_weight must be a dict, 'balanced' or None, not {class_weight!r}.")
    labels = classes.tolist()
    unknown = [label for label in class_weight if label not in labels]
    # A fold may lack a class. A key is suspect only if some class is also left without one.
    if unknown and any(label not in class_weight for label in labels):
        raise InputError(f"class_weight names {unknown}, but the classes are {labels}.")
    for label, weight in class_weight.items():
        check_number(f"class_weight[{label!r}]", weight, at_least=0)
    return np.array([class_weight.get(label, 1.0) for label in labels], dtype=np.float64)
