"""The scikit-learn interface: estimators, paths, the choice of λ or k, and their plots."""

from dcdescent.estimators._concordance import concordance as concordance
from dcdescent.estimators._cv import DCClassifierCV, DCRegressorCV, DCSurvivalCV
from dcdescent.estimators._path import RegularizationPath, regularization_path
from dcdescent.estimators._plots import plot_path, plot_validation_curve
from dcdescent.estimators._progress import reporting_progress as reporting_progress
from dcdescent.estimators._single import DCClassifier, DCRegressor, DCSurvival
from dcdescent.estimators._units import default_delta as default_delta
from dcdescent.estimators._units import default_penalty_fields as default_penalty_fields
from dcdescent.estimators._units import target_spread as target_spread

__all__ = [
    "DCClassifier",
    "DCClassifierCV",
    "DCRegressor",
    "DCRegressorCV",
    "DCSurvival",
    "DCSurvivalCV",
    "RegularizationPath",
    "plot_path",
    "plot_validation_curve",
    "regularization_path",
]
