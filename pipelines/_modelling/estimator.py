"""From a config to the estimator that a practitioner expects."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from dcdescent import estimators, losses
from dcdescent._checks import check_count, check_number
from dcdescent.datasets import Dataset, FeatureGroups
from dcdescent.errors import InputError
from dcdescent.penalties import Penalty, TopK

from .._components import build, find_target
from .._data import load_data
from .._groups import Grouping
from .._invocation import Invocation
from .._schema import Config
from .._smooth import build_linear_loss
from .._targets import check_family, warn_of_an_exposure

_SOLVER_KEYS = ("max_passes", "max_seconds", "tol", "seed", "trace_every")
_USUAL_LOSSES = {
    "regression": {"name": "squared", "_target_": "dcdescent.losses.Squared"},
    "classification": {"name": "logistic", "_target_": "dcdescent.losses.Logistic"},
    "many classes": {"name": "multinomial", "_target_": "dcdescent.losses.Multinomial"},
    "survival": {"name": "cox", "_target_": "dcdescent.losses.Cox", "ties": "efron"},
}
_MOST_CLASSES = 100


@dataclass
class FitOptions:
    holdout: float
    refit: bool
    criterion: Literal["cv", "cv_1se", "bic", "ebic"]
    folds: int
    max_features: int | None
    standardize: bool | Literal["groups"]
    l2: float | list[float]
    positive: bool
    class_weight: Literal["balanced"] | None

    def __post_init__(self) -> None:
        check_number("holdout", self.holdout, at_least=0, at_most=0.9)
        check_count("folds", self.folds, at_least=2)
        for l2 in self.l2 if isinstance(self.l2, list) else [self.l2]:
            check_number("l2", l2, at_least=0)
        if self.max_features is not None:
            check_count("max_features", self.max_features, at_least=1)


@dataclass(frozen=True)
class FitJob:
    dataset: Dataset
    labels: np.ndarray
    penalty: Penalty
    estimator: Any  # not fitted
    options: FitOptions
    settings: dict[str, Any]  # the config, with each automatic choice replaced by its value
    groups: FeatureGroups | None

    @property
    def run_name(self) -> str:
        loss, penalty = (self.settings[group]["name"] for group in ("loss", "penalty"))
        return (
            self.settings["tracking"]["run_name"] or f"fit {self.dataset.name}, {loss} + {penalty}"
        )


def prepare_fit(config: Config, invocation: Invocation) -> FitJob:
    """Bad input is refused here, the cheap checks first."""
    keys = ("pipeline", "dataset", "loss", "penalty", "algorithm", "tracking", "output")
    settings = {
        k: v for k, v in asdict(config).items() if k in (*keys, *_SOLVER_KEYS, "fit_intercept")
    }
    settings["dataset"].pop("suggested", None)  # these suit the paper's scaling, not a search
    target = f"{__name__}.{FitOptions.__name__}"
    options = build("pipeline", config.pipeline | {"_target_": target, "name": "fit"})
    solver = build("algorithm", config.algorithm, **{key: settings[key] for key in _SOLVER_KEYS})
    grouping = Grouping.taken_from(settings["penalty"])
    if options.standardize == "groups" and grouping.groups is None:
        raise InputError("pipeline.standardize=groups needs penalty.groups.")
    thetas = _take_thetas(settings, invocation)
    _build_penalty(settings["penalty"], n_features=1)
    for theta in thetas if isinstance(thetas, list) else []:
        _build_penalty(settings["penalty"] | {"theta": theta}, n_features=1)
    if "_target_" in settings["loss"]:
        build_linear_loss(settings["loss"])

    dataset = load_data(settings["dataset"]).dataset
    labels = getattr(dataset, "labels", dataset.y)
    if "_target_" not in settings["loss"]:
        has_many = dataset.task == "classification" and len(np.unique(labels)) > 2
        settings["loss"] = dict(_USUAL_LOSSES["many classes" if has_many else dataset.task])
    _check_target(dataset, labels, build("loss", settings["loss"]), settings["loss"]["name"])
    _follow_target_units(settings, dataset, thetas == "auto", invocation)
    loss = build("loss", settings["loss"])
    warn_of_an_exposure(dataset, loss)
    penalty = _build_penalty(settings["penalty"], dataset.X.shape[1])

    parameters = {"loss": loss, "penalty": penalty, "solver": solver, "random_state": config.seed}
    parameters |= {"fit_intercept": config.fit_intercept, "standardize": options.standardize}
    parameters |= {"l2": options.l2, "positive": options.positive}
    if (factors := getattr(dataset, "penalty_factor", None)) is not None:
        parameters["penalty_factor"] = factors
    if loss.is_classification:
        parameters["class_weight"] = options.class_weight
    elif options.class_weight:
        raise InputError("pipeline.class_weight needs a classification loss.")
    if groups := grouping.of(dataset):  # the fit sets their labels, for the columns that it sees
        parameters["l1_ratio"] = grouping.l1_ratio or 0.0
    estimator = _estimator(parameters, settings["penalty"], options)
    if thetas is not None:
        estimator.theta = settings["penalty"]["theta"] = thetas
    settings["penalty"] |= grouping.settings
    return FitJob(dataset, labels, penalty, estimator, options, settings, groups)


def _is_left_alone(group: str, key: str, settings: dict[str, Any], invocation: Invocation) -> bool:
    """Whether a key still has the default that suits the paper's problems."""
    option = settings[group]
    default = getattr(find_target(group, option)(), key)
    is_typed = any(word.lstrip("+").startswith(f"{group}.{key}=") for word in invocation.overrides)
    return option.get(key, default) == default and not is_typed


def _estimator(parameters: dict[str, Any], penalty: dict[str, Any], options: FitOptions) -> Any:
    loss, lam = parameters["loss"], penalty.get("lam")
    single: Any = estimators.DCClassifier if loss.is_classification else estimators.DCRegressor
    search: Any = estimators.DCClassifierCV if loss.is_classification else estimators.DCRegressorCV
    if isinstance(loss, losses.Cox):
        single, search = estimators.DCSurvival, estimators.DCSurvivalCV
        parameters = {k: v for k, v in parameters.items() if k not in ("loss", "fit_intercept")}
        parameters["ties"] = loss.ties
    if isinstance(parameters["penalty"], TopK):
        if lam is not None and penalty["k"] is None:
            raise InputError("penalty.lam needs penalty.k too. Leave out both to have k chosen.")
        is_open = penalty["k"] is None
    else:
        is_open = lam is None and hasattr(parameters["penalty"], "lam")
    if not is_open:
        if isinstance(options.l2, list):
            raise InputError("Here neither λ nor k is searched, so give one pipeline.l2.")
        return single(**parameters, alpha=lam)
    return search(
        **parameters,
        criterion=options.criterion,
        cv=options.folds,
        max_features=options.max_features,
    )


def _build_penalty(settings: dict[str, Any], n_features: int) -> Any:
    option = {key: value for key, value in settings.items() if value is not None}
    if "rho" in option:
        if "weight" in option:
            raise InputError("Give penalty.rho or penalty.weight, not both: the weight is rho / d.")
        check_number("penalty.rho", option["rho"], above=0)
        option["weight"] = option.pop("rho") / n_features
    return build("penalty", option)


def _check_target(dataset: Dataset, labels: np.ndarray, loss: losses.BaseLoss, name: str) -> None:
    check_family(dataset, loss, name)
    values = np.unique(labels)
    varies_by_offset = dataset.offset is not None and not loss.is_classification and values[0] != 0
    if len(values) < 2 and not (varies_by_offset or dataset.task == "survival"):
        raise InputError(f"The target is {values[0]} in every row, so there is nothing to fit.")
    is_text = labels.dtype.kind != "f"
    if is_text and not loss.is_classification:
        raise InputError(
            f"loss={name} needs a numeric target, but this one has words such as '{values[0]}'. "
            f"Use loss={'logistic' if len(values) == 2 else 'multinomial'}."
        )
    if loss.is_classification and not is_text and len(values) > 2:
        is_varied = len(values) > min(_MOST_CLASSES, len(labels) / 2)
        if is_varied or (values % 1).any():
            raise InputError(
                f"loss={name} needs classes, but the target has {len(values):,} different numbers. "
                "Use loss=squared or loss=huber."
            )


def _take_thetas(settings: dict[str, Any], invocation: Invocation) -> Any:
    """A list or "auto", taken out of the penalty's settings. None if θ is one number or absent."""
    penalty = settings["penalty"]
    theta, is_searched = penalty.get("theta"), penalty.get("lam") is None
    if theta == "auto" or isinstance(theta, list):
        if not is_searched:
            raise InputError("With penalty.lam nothing is searched, so give one penalty.theta.")
        return penalty.pop("theta")
    is_built_in = str(penalty.get("_target_")).startswith("dcdescent.penalties.")
    if theta is not None and is_searched and is_built_in:
        return "auto" if _is_left_alone("penalty", "theta", settings, invocation) else None
    return None


def _follow_target_units(
    settings: dict[str, Any], dataset: Dataset, is_theta_open: bool, invocation: Invocation
) -> None:
    """The estimators' rule for δ and θ, written into the settings so that a run records it."""
    loss, penalty = settings["loss"], settings["penalty"]
    kinds: Any = find_target("penalty", penalty), find_target("loss", loss)
    if dataset.y.dtype.kind != "f" or dataset.task == "survival":
        return
    y = dataset.y if dataset.offset is None else (dataset.y.T - dataset.offset).T
    spread = estimators.target_spread(y, dataset.weights)
    delta = estimators.default_delta(kinds[1], spread)
    if delta is not None and _is_left_alone("loss", "delta", settings, invocation):
        loss["delta"] = delta
    is_open = {
        "theta": is_theta_open,
        "weight": all(penalty.get(key) is None for key in ("lam", "rho", "weight")),
    }
    fields = estimators.default_penalty_fields(kinds[0], kinds[1], spread)
    penalty |= {key: value for key, value in fields.items() if is_open[key]}
