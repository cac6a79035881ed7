"""Losses: pointwise functions of a target and a prediction. Subclass `Loss` to add one."""

from dcdescent.losses._base import Loss
from dcdescent.losses._base import compiled as compiled
from dcdescent.losses._base import evaluate as evaluate
from dcdescent.losses._cauchy import Cauchy
from dcdescent.losses._huber import Huber
from dcdescent.losses._logistic import Logistic
from dcdescent.losses._squared import Squared
from dcdescent.losses._squared_hinge import SquaredHinge

__all__ = ["Cauchy", "Huber", "Logistic", "Loss", "Squared", "SquaredHinge"]
