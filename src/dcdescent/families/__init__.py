"""What each kind of target means, one family a file. No other code asks which family it has.

These names serve the fitting, the estimators and the command. They are not for users, and may
change.
"""

from dcdescent.families._base import Family as Family
from dcdescent.families._base import Target as Target
from dcdescent.families._lookup import LOSSES as LOSSES
from dcdescent.families._lookup import family_of as family_of
from dcdescent.families._lookup import restore_family as restore_family
from dcdescent.families._survival import Survival as Survival
