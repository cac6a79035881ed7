"""The scikit-learn interface: estimators, paths, the choice of λ or k, and their plots."""

from dcdescent._docstrings import share_parameters as _share
from dcdescent.estimators._cv import DCClassifierCV, DCRegressorCV, DCSurvivalCV
from dcdescent.estimators._from_outcome import as_estimator as as_estimator
from dcdescent.estimators._path import regularization_path
from dcdescent.estimators._single import DCClassifier, DCRegressor, DCSurvival
from dcdescent.fitting import RegularizationPath
from dcdescent.reports import plot_path, plot_validation_curve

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

_share(DCClassifier, DCRegressor)
_share(DCSurvival, DCRegressor)
_share(regularization_path, DCRegressor, DCClassifier, DCSurvival)
_share(DCRegressorCV, DCRegressor, regularization_path)
_share(DCClassifierCV, DCRegressorCV, DCClassifier)
_share(DCSurvivalCV, DCRegressorCV, DCSurvival)
