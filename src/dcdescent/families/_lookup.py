"""From a loss, its name, or what a saved model says, to the family. A new one joins the list."""

from dcdescent.families._base import Family
from dcdescent.families._continuous import Continuous
from dcdescent.families._log_link import LogLink
from dcdescent.families._many_classes import ManyClasses
from dcdescent.families._overdispersed import Overdispersed
from dcdescent.families._quantile import Quantiles
from dcdescent.families._survival import Survival
from dcdescent.families._two_classes import TwoClasses
from dcdescent.losses import BaseLoss

# The first that takes a loss is its family.
_FAMILIES = Continuous, Quantiles, LogLink, Overdispersed, ManyClasses, TwoClasses, Survival, Family
LOSSES = {name: maker for family in _FAMILIES for name, maker in family.named_losses.items()}


def family_of(loss: BaseLoss) -> Family:
    """A user's own loss gets the plain family, or that of two classes."""
    return next(family(loss) for family in _FAMILIES if family.takes(loss))


def restore_family(**record: object) -> Family:
    """One that predicts and scores as that did whose `record` this is."""
    return next(filter(None, (family.restore(record) for family in _FAMILIES)))
