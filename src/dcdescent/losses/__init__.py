"""Losses: functions of a target and predictions. Subclass `Loss` to add a pointwise one."""

from dcdescent.losses._base import Loss
from dcdescent.losses._base import compiled as compiled
from dcdescent.losses._base import evaluate as evaluate
from dcdescent.losses._bound import BaseLoss as BaseLoss
from dcdescent.losses._bound import BoundLoss as BoundLoss
from dcdescent.losses._cauchy import Cauchy
from dcdescent.losses._cox import Cox
from dcdescent.losses._cox import in_falling_time as in_falling_time
from dcdescent.losses._huber import Huber
from dcdescent.losses._logistic import Logistic
from dcdescent.losses._multinomial import Multinomial
from dcdescent.losses._negative_binomial import NegativeBinomial
from dcdescent.losses._poisson import Poisson
from dcdescent.losses._quantile import Quantile
from dcdescent.losses._squared import Squared
from dcdescent.losses._squared_hinge import SquaredHinge
from dcdescent.losses._tweedie import Tweedie

__all__ = [
    "Cauchy",
    "Cox",
    "Huber",
    "Logistic",
    "Loss",
    "Multinomial",
    "NegativeBinomial",
    "Poisson",
    "Quantile",
    "Squared",
    "SquaredHinge",
    "Tweedie",
]
