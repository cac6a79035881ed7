"""From a config to the spec of a fit, and its data set."""

import logging
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from dcdescent import Smooth
from dcdescent._checks import check_count, check_number
from dcdescent.datasets import Dataset, FeatureGroups
from dcdescent.errors import InputError
from dcdescent.families import Family, family_of
from dcdescent.fitting import GridSpec, SearchSpec, Spec, by_name, read_bounds, read_data, settle
from dcdescent.objective import Bounds
from dcdescent.penalties import Grouped, TopK

from ..common.components import (
    SOLVER_KEYS,
    build,
    build_loss,
    build_penalty,
    build_solver,
    takes_data,
)
from ..common.data import check_dataset, load_data
from ..common.groups import GroupKeys
from ..common.schema import Config
from .doubts import naming_our_keys

logger = logging.getLogger(__name__)

_LOGGED = "pipeline", "dataset", "loss", "penalty", "algorithm", "tracking", "output"
_USUAL_LOSSES = {
    "regression": {"name": "squared", "_target_": "dcdescent.losses.Squared"},
    "classification": {"name": "logistic", "_target_": "dcdescent.losses.Logistic"},
    "many classes": {"name": "multinomial", "_target_": "dcdescent.losses.Multinomial"},
    "survival": {"name": "cox", "_target_": "dcdescent.losses.Cox", "ties": "efron"},
}


@dataclass
class FitOptions:
    holdout: float
    refit: bool | Literal["auto"]
    criterion: Literal["cv", "cv_1se", "bic", "ebic"]
    folds: int
    max_features: int | None
    standardize: bool | Literal["groups"]
    l2: float | list[float]
    positive: bool
    class_weight: Literal["balanced"] | None
    l2_ratio: float | list[float] = 0.0  # configs of earlier releases lack these
    bounds: list[Any] | None = None
    inference: Literal["score", "split", "none"] = "score"
    fdr: float = 0.1

    def __post_init__(self) -> None:
        check_number("holdout", self.holdout, at_least=0, at_most=0.9)
        check_number("fdr", self.fdr, above=0, at_most=0.99)
        check_count("folds", self.folds, at_least=2)
        for name, given, most in ("l2", self.l2, None), ("l2_ratio", self.l2_ratio, 1):
            for value in given if isinstance(given, list) and given else [given]:
                check_number(name, value, at_least=0, at_most=most)
        if self.max_features is not None:
            check_count("max_features", self.max_features, at_least=1)


@dataclass(frozen=True)
class FitJob:
    dataset: Dataset
    labels: np.ndarray  # the target as it was written
    spec: Spec  # settled on all rows
    options: FitOptions
    groups: FeatureGroups | None
    on_cluster: bool
    settings: dict[str, Any]  # the config to log: what a search chooses is still open in it

    @property
    def run_name(self) -> str:
        loss, penalty = (self.settings[group]["name"] for group in ("loss", "penalty"))
        given = self.settings["tracking"]["run_name"]
        return given or f"fit {self.dataset.name}, {loss} + {penalty}"


def prepare_fit(config: Config) -> FitJob:
    """Bad input is refused here, the cheap checks first."""
    if config.x0 != "zeros":
        raise InputError("x0 is for pipeline=solve. A fit starts its path from the empty model.")
    logged = *_LOGGED, *SOLVER_KEYS, "fit_intercept"
    settings = {key: value for key, value in asdict(config).items() if key in logged}
    settings["dataset"].pop("suggested", None)  # these suit the paper's scaling, not a search
    target = f"{__name__}.{FitOptions.__name__}"
    options = build("pipeline", config.pipeline | {"_target_": target, "name": "fit"})
    solver, keys = build_solver(config), GroupKeys.taken_from(option := settings["penalty"])
    if options.standardize == "groups" and keys.groups is None:
        raise InputError("pipeline.standardize=groups needs penalty.groups.")
    (search, theta), loss = _read_search(option, options), settings["loss"]
    if "_target_" in loss and (takes_data(loss) or isinstance(build_loss(loss), Smooth)):
        raise InputError(
            f"loss={loss['name']} is a Smooth, but fit needs a linear model. Use pipeline=solve."
        )

    dataset = load_data(settings["dataset"]).dataset
    labels = getattr(dataset, "labels", dataset.y)
    if "_target_" not in loss:
        has_many = dataset.task == "classification" and len(np.unique(labels)) > 2
        loss = settings["loss"] = dict(_USUAL_LOSSES["many classes" if has_many else dataset.task])
    family = family_of(build_loss(loss))
    check_dataset(dataset, family, loss["name"])
    family.check_labels(dataset, labels, loss["name"])
    _warn_of_an_exposure(dataset, family)
    if options.class_weight and not family.loss.is_classification:
        raise InputError("pipeline.class_weight needs a classification loss.")

    penalty, groups = build_penalty(option | {"theta": theta}, dataset.X.shape[1]), keys.of(dataset)
    has_weight = option.get("rho") is not None or option.get("weight") is not None
    with naming_our_keys():
        spec = Spec(
            family=family,
            penalty=penalty,
            solver=solver,
            alpha=option.get("lam"),
            delta=None if loss.get("delta") is None else family.loss.delta,
            dispersion=loss.get("dispersion"),
            theta=theta,
            weight=penalty.weight if has_weight else None,
            l2=0.0 if search else options.l2,
            l2_ratio=0.0 if search else options.l2_ratio,
            groups=Grouped(penalty, groups.codes, None, keys.l1_ratio or 0.0) if groups else None,
            l1_ratio=keys.l1_ratio or 0.0,
            penalty_factor=getattr(dataset, "penalty_factor", None),
            bounds=_read_bounds(options, dataset),
            fit_intercept=config.fit_intercept,
            standardize=options.standardize,
            seed=config.seed,
            grid=GridSpec(max_features=options.max_features) if search else None,
            search=search,
        )
    spec = settle(spec, read_data(family, dataset.X, labels, dataset.weights, dataset.offset))
    if loss.get("delta", 0) is None and not spec.is_provisional:
        loss["delta"] = spec.delta
    if option.get("theta", 0) is None:
        option["theta"] = "auto" if search else spec.theta
    option |= ({} if has_weight or spec.weight == 1 else {"weight": spec.weight}) | keys.settings
    on_cluster = config.dask.scheduler is not None
    return FitJob(dataset, labels, spec, options, groups, on_cluster, settings)


def _read_search(option: dict[str, Any], options: FitOptions) -> tuple[SearchSpec | None, Any]:
    """What is to be chosen, if λ or k is, and the first θ that is given."""
    theta, lam = option.get("theta"), option.get("lam")
    given = theta if isinstance(theta, list) and theta else [None if theta == "auto" else theta]
    penalties = [build_penalty(option | {"theta": own}, n_features=1) for own in given]
    thetas = tuple(dict.fromkeys(getattr(penalty, "theta", 0.0) for penalty in penalties))
    is_open, is_top_k = given == [None] and "theta" in option, isinstance(penalties[0], TopK)
    first = None if given == [None] else thetas[0]
    if option.get("rho") is not None:
        check_number("penalty.rho", option["rho"], above=0)
    if is_top_k and lam is not None and option["k"] is None:
        raise InputError("penalty.lam needs penalty.k too. Leave out both to have k chosen.")
    if option["k"] is None if is_top_k else lam is None and hasattr(penalties[0], "lam"):
        l2s, ratios = (
            tuple(dict.fromkeys(np.ravel(x).tolist())) for x in (options.l2, options.l2_ratio)
        )
        how = {"criterion": options.criterion, "cv": options.folds, "l2s": l2s, "l2_ratios": ratios}
        return SearchSpec(thetas=None if is_open else thetas, **how), first  # type: ignore[arg-type]
    if theta == "auto" or isinstance(theta, list):
        raise InputError("With penalty.lam nothing is searched, so give one penalty.theta.")
    for name in "l2", "l2_ratio":
        if isinstance(getattr(options, name), list):
            raise InputError(f"Here neither λ nor k is searched, so give one pipeline.{name}.")
    return None, first


def _read_bounds(options: FitOptions, dataset: Dataset) -> Bounds:
    if not dataset.feature_names and any(isinstance(side, dict) for side in options.bounds or ()):
        raise InputError(
            "pipeline.bounds names features, but those of this data set have no names."
        )
    bounds = by_name({"bounds": options.bounds}, dataset.feature_names)["bounds"]
    return read_bounds(bounds, options.positive, dataset.X.shape[1])


def _warn_of_an_exposure(dataset: Any, family: Family) -> None:
    """An exposure that is given as the offset, without its logarithm, still gives a fit."""
    roles = dataset.preprocessing.roles if hasattr(dataset, "preprocessing") else {}
    if "offset" in roles and family.is_exposure(dataset.y, dataset.offset, dataset.weights):
        logger.warning(
            "The logarithm of '%s' fits better as the offset. If it is an exposure, name it with "
            "dataset.exposure instead.",
            roles["offset"],
        )
