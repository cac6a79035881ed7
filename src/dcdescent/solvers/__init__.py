"""The algorithms, and what they return."""

from dcdescent._docstrings import share_parameters as _share
from dcdescent.solvers._base import PathProblem as PathProblem
from dcdescent.solvers._base import Solver
from dcdescent.solvers._iterating import RunState
from dcdescent.solvers._paper.acpdc import ACPDC
from dcdescent.solvers._paper.acpp import ACPP
from dcdescent.solvers._paper.coordinate import BlockState, CoordinateSolver
from dcdescent.solvers._paper.dca import DCA
from dcdescent.solvers._paper.measures import dc_minimiser as dc_minimiser
from dcdescent.solvers._paper.measures import proximal_minimiser as proximal_minimiser
from dcdescent.solvers._paper.pdca import PDCA
from dcdescent.solvers._paper.pdcae import PDCAe
from dcdescent.solvers._paper.rcsd import RCSD
from dcdescent.solvers._paper.rpcd import RPCD
from dcdescent.solvers._paper.smooth_acpp import SmoothACPP
from dcdescent.solvers._result import Progress, Result, Status, Trace
from dcdescent.solvers._subset.pooled import SubsetProblem as SubsetProblem
from dcdescent.solvers._subset.refitting import refit as refit
from dcdescent.solvers._subset.search import SubsetSearch as SubsetSearch
from dcdescent.solvers._together import Paths as Paths
from dcdescent.solvers._together import follow_penalties as follow_penalties
from dcdescent.solvers._together import follow_sizes as follow_sizes
from dcdescent.solvers._tuning import Tuning as Tuning
from dcdescent.solvers._working_set.solver import WorkingSet

__all__ = [
    "ACPDC",
    "ACPP",
    "DCA",
    "PDCA",
    "RCSD",
    "RPCD",
    "BlockState",
    "CoordinateSolver",
    "PDCAe",
    "Progress",
    "Result",
    "RunState",
    "SmoothACPP",
    "Solver",
    "Status",
    "Trace",
    "WorkingSet",
]

for _own in map(globals().__getitem__, __all__):
    if issubclass(_own, Solver):
        _share(_own, ACPP, Solver)
