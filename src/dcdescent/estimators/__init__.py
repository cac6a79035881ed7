"""The scikit-learn interface: estimators, paths, the choice of λ or k, and their plots."""

from dcdescent.estimators._cv import DCClassifierCV, DCRegressorCV
from dcdescent.estimators._path import RegularizationPath, regularization_path
from dcdescent.estimators._plots import plot_path, plot_validation_curve
from dcdescent.estimators._single import DCClassifier, DCRegressor

__all__ = [
    "DCClassifier",
    "DCClassifierCV",
    "DCRegressor",
    "DCRegressorCV",
    "RegularizationPath",
    "plot_path",
    "plot_validation_curve",
    "regularization_path",
]
