"""The plain family: numbers, under a loss of which nothing else is known."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse

from dcdescent._checks import as_columns, as_input_errors
from dcdescent._predictions import NO_PROBABILITIES
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.losses import BoundLoss, Poisson, Squared, evaluate

_MOST_TARGETS_SHOWN = 10
_LINK_PROBES = np.array([-2.0, 0.5, 3.0])
Scores = Callable[[Indices | None], Floats]  # (steps, outputs, rows), on some rows or on all


class Target(NamedTuple):
    """y as a family has read it."""

    y: np.ndarray
    n_outputs: int  # scores for each row
    n_models: int = 1  # that are fitted apart, and have one output each
    classes: np.ndarray | None = None  # the labels that y holds positions in
    strata: np.ndarray | None = None  # likewise, for its third column
    doubts: tuple[str, ...] = ()  # whether y means what it was taken for


@dataclass(frozen=True)
class Family:
    """A kind of target, and its loss. Subclasses override what differs from plain numbers.

    n is always the number of observations, and `shares` are row weights that sum to one.
    """

    loss: Any

    # Each loss's name: what makes it, and the estimators' parameters that it takes.
    named_losses: ClassVar[dict[str, tuple[Any, ...]]] = {}
    task: ClassVar[str] = "regression"  # as in `Dataset`. It says which estimators fit it
    is_likelihood = False  # the loss is a mean log-likelihood, with no scale of the noise to fit
    can_separate = False  # few features can take the loss to zero
    outputs_share_offset = True  # one column of offsets serves several outputs
    silent_rows = ""  # the rows that a feature can single out, and then fall along for ever
    domain = ""  # the numbers that it `allows`, in words
    has_probabilities = False

    @classmethod
    def takes(cls, loss: Any) -> bool:
        """Whether this is the loss's family."""
        return True

    # The target.

    def read(self, y: Any, n: int) -> Target:
        """Check a caller's y for n rows."""
        y = as_columns("y", as_rows(y, n, may_be_several=True), n, "rows")
        return Target(y, y.size // n)

    def with_entry(self, y: np.ndarray, entry: Any) -> np.ndarray:
        """A target's y, with the times from which its rows are at risk."""
        if entry is not None:
            raise InputError("entry needs survival times: use DCSurvival, or loss='cox'.")
        return y

    def weigh(self, target: Target, weights: Floats | None, class_weight: Any) -> Floats | None:
        """The rows' weights in the loss."""
        if class_weight is not None:
            raise InputError("class_weight needs a classification loss, such as 'logistic'.")
        return weights

    def target_of(self, target: Target, model: int) -> Floats:
        """What one of the models is fitted to."""
        return target.y.astype(np.float64, copy=False)

    def allows(self, y: Floats) -> np.ndarray:
        """Whether each number can be a target."""
        return np.isfinite(y)

    def fold_kinds(self, y: np.ndarray) -> np.ndarray | None:
        """What folds are stratified by."""
        return None

    def needed_kinds(self, y: np.ndarray) -> np.ndarray:
        """Kinds of row, of each of which a fit needs some."""
        return np.zeros(len(y)) if (kinds := self.fold_kinds(y)) is None else kinds

    # Its units.

    grows_linearly = False  # the loss has the target's units, and not their square
    delta_only_smooths = False  # δ is no part of what the model means

    def unit(self, y: Floats, weights: Floats | None) -> float | None:
        """A typical size of the target, if the scores are in its units."""
        return None

    @property
    def delta_share(self) -> float | None:
        """The default δ, in `unit`s."""
        return None

    def ridge_unit(self, y: Floats, offset: Any, shares: Floats, is_centred: bool) -> float:
        """The s of a ridge term λ/(2s)·‖x‖², which gives it the units of λ·‖x‖₁."""
        return 1.0

    def null_curvature(self, y: Floats, weights: Floats | None, offset: Any) -> float | None:
        """ℓ″ without features, if that has the target's units and the scores have none."""
        return None

    def origin(self, y: Floats) -> Any:
        """What to take off a target that is far from zero, and to give back to the intercept."""
        return 0.0

    # What a model's errors say of the loss.

    estimated: ClassVar[str | None] = None  # the loss's field that they decide, unless it is given

    def estimate(self, y: Floats, z: Floats, weights: Floats, n_features: int) -> float:
        """Its value for a model with these scores, which are shaped like y."""
        raise NotImplementedError

    def doubt_on_noise(
        self, y: Floats, z: Callable[[], Floats], weights: Floats, n_features: int
    ) -> str:
        """What to say if another loss clearly suits the errors better."""
        return ""

    def doubt_on_bic(self, y: Floats, weights: Floats) -> str:
        """What to say if BIC cannot tell what these sample weights stand for."""
        return ""

    # Fits to some of the rows.

    def constant_model(self, y: Floats, n_outputs: int, n: float) -> Any:
        """The intercept, if these rows' target leaves nothing to solve. Otherwise None."""
        return None

    def outputs_seen(self, y: Floats, n_outputs: int) -> np.ndarray | None:
        """Which outputs a solver fits to these rows' target, if that may not be all."""
        return None

    def complete(
        self, values: Floats, intercept: Any, seen: Any, n: float, sees_only_norms: bool
    ) -> tuple[Floats, Any]:
        """A solver's coefficients and intercepts as a model of all outputs."""
        return values, intercept

    def cautious_scale(self, loss: BoundLoss, z: Floats, offset: Any, n: float) -> float | None:
        """The factor that makes a model of use whose loss falls for ever, if any does."""
        return None

    def lone_outputs(
        self, loss: BoundLoss, scores: Floats, has_intercept: bool
    ) -> Iterator[tuple[int, int]]:
        """Each class, and another, such that its lead over that one separates it from all."""
        return iter(())

    # Criteria.

    # Scores that scikit-learn lacks. Lower is better. Each takes the loss, y, the weights, the
    # training and test rows, and the `Scores`.
    named_scores: ClassVar[dict[str, Callable[..., Floats]]] = {}

    def held_out_loss(
        self, y: Floats, weights: Floats, train: Indices, test: Indices, n: float
    ) -> Callable[[Scores], Floats]:
        """What gives each step's weighted mean loss on the test rows, summed over its outputs."""
        shares, own = weights[test] / weights[test].sum(), y[test]
        return lambda scores: self.row_losses(own, scores(test), n).sum(axis=1) @ shares

    def row_losses(self, y: Floats, z: Floats, n: float) -> Floats:
        """The held-out loss of each of the `Scores`."""
        return evaluate(self.loss.value, np.tile(y.T.ravel(), len(z)), z.ravel()).reshape(z.shape)

    def bic_size(self, y: Floats, weights: Floats | None, n: float) -> float:
        """The n whose logarithm BIC charges for each coefficient."""
        return n

    def deviances(self, loss: BoundLoss, null_z: Floats, means: Floats, n: float) -> Floats:
        """−2·log-likelihood up to a constant, for each of these mean losses.

        For noise of unknown scale and a loss that grows as |r|ᵖ it is (2n/p)·log(loss), for each
        target.
        """
        if self.is_likelihood:
            return 2 * n * means
        if (null := loss.value(null_z)) <= 0:
            return np.zeros(len(means))
        logs = np.log(np.maximum(means, 1e-16 * null))
        return 2 * n * loss.n_outputs / self._growth(loss, null_z) * logs

    def _growth(self, loss: BoundLoss, z: Floats) -> float:
        """p, read off the null model: 2 for least squares, and down to 1 for robust losses."""
        return float(np.clip(loss.slopes(z) @ (z - loss.y) / (loss.n * loss.value(z)), 1.0, 2.0))

    # Inference.

    can_infer = False  # the loss is a likelihood whose tests were checked by simulation
    fixes_variance = False  # a right mean implies a right variance, as for classes
    has_exact_tests = False  # Student's and Fisher's, in place of their limits for many rows

    def information(self, loss: BoundLoss, z: Floats) -> Floats:
        """Each prediction's weight times its expected ℓ″. It is the variance of the slope too."""
        return loss.curvatures(z)

    def effective_size(self, y: np.ndarray, counts: Floats) -> float:
        """The observations that limit how many coefficients can be estimated."""
        kinds = self.fold_kinds(y)
        return float(
            counts.sum() if kinds is None else np.bincount(kinds.astype(int), counts).min()
        )

    # Predictions, from a score for each row or a column of them for each output.

    def predict(self, scores: Floats, classes: Any) -> np.ndarray:
        """On the target's scale."""
        return self.loss.inverse_link(scores)

    def probabilities(self, scores: Floats) -> Floats:
        """A column for each class."""
        raise InputError(NO_PROBABILITIES)

    def score(self, y: Any, predicted: np.ndarray, weights: Any) -> float:
        """An estimator's `score`, as scikit-learn computes it."""
        from sklearn.metrics import r2_score

        return r2_score(y, predicted, sample_weight=weights)

    def measures(
        self, scores: Floats, y: np.ndarray, shares: Floats, outputs: Sequence[Any], offset: Any
    ) -> dict[str, Any]:
        """What a report shows. Several targets get their means, and each its own R² or D².

        Those are against the model without features, which has the `offset` too, if there is one.
        """
        known = np.zeros(y.shape).T + (0.0 if offset is None else offset.T)
        if y.ndim == 1:
            return self._measures(scores, y, known.ravel(), shares)
        each = [self._measures(*own, shares) for own in zip(scores.T, y.T, known, strict=True)]
        common = [name for name in each[0] if all(name in own for own in each)]
        found = {name: np.mean([own[name] for own in each]) for name in common}
        if len(each) <= _MOST_TARGETS_SHOWN:
            for target, own in zip(outputs, each, strict=True):
                found |= {f"{name}/{target}": own[name] for name in ("r2", "d2") if name in own}
        return found

    def _measures(self, z: Floats, y: Floats, offset: Floats, shares: Floats) -> dict[str, Any]:
        errors = y - self.predict(z, None)
        with np.errstate(over="ignore"):
            squares = shares @ errors**2
        sizes = {"rmse": np.sqrt(squares), "mae": shares @ np.abs(errors)}
        if self.record(1).get("name") == "log_link":
            factors = np.exp(offset - offset.max())
            null = factors * (shares @ y) / (shares @ factors)
        else:
            null = offset + shares @ (y - offset)
        return explained("r2", squares, shares @ (y - null) ** 2, y) | sizes

    # Saved models, which hold no code.

    def record(self, n_outputs: int) -> dict[str, Any]:
        """The `name` of what the scores mean, and its numbers. None stands for "linear"."""
        means = self.loss.inverse_link(_LINK_PROBES.copy())
        if np.allclose(means, _LINK_PROBES):
            return {}
        if np.allclose(means, np.exp(_LINK_PROBES)):
            return {"name": "log_link"}
        raise InputError(
            "A saved model holds no code, so its link must be the identity or the logarithm, which "
            f"that of {type(self.loss).__name__} is not. Pickle the estimator instead."
        )

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> "Family | None":
        """The family, if the record is one of its own. Here any loss with the same link serves."""
        return cls(Poisson() if record["name"] == "log_link" else Squared())

    # The command's words.

    def describe(self, name: str, y: np.ndarray, classes: Any) -> str:
        """What a model of the target so named predicts."""
        if self.record(1).get("name") == "log_link":
            return f"the mean of {name}, with coefficients on the log scale"
        if y.ndim > 1:
            return f"{name}, as numbers that share their features"
        may_be_classes = 2 < len(np.unique(y)) <= 20 and not (y % 1).any()
        hint = " (loss=multinomial would take its values as classes)"
        return f"{name}, as a number{hint * may_be_classes}"

    def check_dataset(self, dataset: Any, option: str) -> None:
        """Refuse a `Dataset` that `loss=option` cannot be solved on."""
        if dataset.task == "survival":
            raise InputError(
                f"dataset.event makes the target a survival time: use loss=cox, not {option}."
            )

    def check_labels(self, dataset: Any, labels: np.ndarray, option: str) -> None:
        """Refuse, besides, a target that gives no model of use. `labels` is y as it was written."""
        values = np.unique(labels)
        if len(values) < 2 and (dataset.offset is None or values[0] == 0):
            raise InputError(f"The target is {values[0]} in every row, so there is nothing to fit.")
        if labels.dtype.kind != "f":
            raise InputError(
                f"loss={option} needs a numeric target, but this one has words such as "
                f"'{values[0]}'. Use loss={'logistic' if len(values) == 2 else 'multinomial'}."
            )

    def is_exposure(self, y: Floats, offset: Floats, weights: Floats | None) -> bool:
        """Whether the offset looks as if its logarithm was meant."""
        return False


def as_rows(y: Any, n: int, may_be_several: bool) -> Any:
    """y with one value for each of n rows, or perhaps a column for each of several targets."""
    from sklearn.utils.validation import column_or_1d

    if scipy.sparse.issparse(y):
        raise InputError("y is a sparse matrix. Give it as a dense array.")
    y = y.compute() if hasattr(y, "compute") else y  # Dask's does not know its length
    with as_input_errors():
        shape = y.shape if hasattr(y, "shape") else np.asarray(y).shape
        if not (may_be_several and len(shape) == 2 and shape[1] > 1):
            y = column_or_1d(y, warn=True)
    check_length(shape[0], n)
    return y


def check_length(length: int, n: int) -> None:
    """In the words that scikit-learn's checks look for."""
    if length != n:
        raise InputError(f"X has {n} rows and y has {length}: inconsistent numbers of samples.")


def counted_rows(dataset: Any) -> np.ndarray:
    """Which rows of a `Dataset` have weight."""
    return np.ones(len(dataset.y), bool) if dataset.weights is None else dataset.weights > 0


def explained(name: str, loss: Any, null: Any, y: Floats) -> dict[str, float]:
    """The share of the null model's loss that a model saves, if that is defined."""
    return {name: 1 - loss / null} if np.ptp(y) > 0 and null > 0 else {}
