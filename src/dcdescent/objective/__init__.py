"""What a solver may use of a problem: its smooth part, its regulariser, and optimality.

These names serve the solvers and estimators. They are not for users, and may change.
"""

from dcdescent.kernels.bounds import Bounds as Bounds
from dcdescent.kernels.proximal import FIXED_SUBGRADIENT as FIXED_SUBGRADIENT
from dcdescent.kernels.proximal import ConcaveTerm as ConcaveTerm
from dcdescent.kernels.proximal import refresh_subgradient as refresh_subgradient
from dcdescent.objective._blocks import Blocks as Blocks
from dcdescent.objective._blocks import Layout as Layout
from dcdescent.objective._blocks import as_bounds as as_bounds
from dcdescent.objective._datafit import Datafit as Datafit
from dcdescent.objective._datafit import reciprocal as reciprocal
from dcdescent.objective._datafit import split as split
from dcdescent.objective._groups import Groups as Groups
from dcdescent.objective._linear_blocks import LinearBlocks as LinearBlocks
from dcdescent.objective._linear_blocks import require_lipschitz as require_lipschitz
from dcdescent.objective._optimality import STIFF_RIDGE as STIFF_RIDGE
from dcdescent.objective._optimality import Measurement as Measurement
from dcdescent.objective._optimality import dual_norm_of_subgradient as dual_norm_of_subgradient
from dcdescent.objective._optimality import has_no_minimiser as has_no_minimiser
from dcdescent.objective._optimality import measure as measure
from dcdescent.objective._optimality import violations as violations
from dcdescent.objective._regulariser import Regulariser as Regulariser
from dcdescent.objective._sharing import share_null_products as share_null_products
from dcdescent.objective._smooth import Smooth as Smooth
from dcdescent.objective._smooth_check import check_gradient as check_gradient
from dcdescent.objective._smooth_check import check_smooth as check_smooth
from dcdescent.objective._user_smooth import UserBlocks as UserBlocks
from dcdescent.objective._user_smooth import UserSmooth as UserSmooth
