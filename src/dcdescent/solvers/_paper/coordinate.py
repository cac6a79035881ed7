"""Coordinate methods that are written in public names: an order, step sizes and an update rule."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numba
import numpy as np
from numpy.typing import ArrayLike

from dcdescent._checks import as_real_array
from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.kernels.proximal import FIXED_SUBGRADIENT
from dcdescent.kernels.routines import numbers_read
from dcdescent.objective import reciprocal
from dcdescent.problem import Problem
from dcdescent.solvers._iterating import Passes, RunState
from dcdescent.solvers._paper.base import PaperSolver
from dcdescent.solvers._paper.descent import BlockRun, PlainState
from dcdescent.solvers._paper.sweep import proximal_step, sweep_with
from dcdescent.solvers._run import Run


@dataclass(frozen=True, kw_only=True)
class CoordinateSolver(PaperSolver):
    """A method that moves one block of x at a time. Subclass it, and write `passes`.

    A step on block i is xᵢ ← Pᵢ(xᵢ, ∇ᵢf(x) − vᵢ, γᵢ) with v ∈ ∂h(x), where
    Pᵢ(x, g, γ) = argminᵤ ⟨g, u⟩ + φᵢ(u) + (γ/2)·‖u − x‖². For another step, override `update`.

    Attributes
    ----------
    tracks_subgradient
        Whether v is taken anew at each step, as in RCSD, or once for each sweep, as in RPCD.

    Examples
    --------
    Cyclic coordinate descent:

    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> class Cyclic(solvers.CoordinateSolver):
    ...     is_deterministic = is_memoryless = True
    ...
    ...     def passes(self, run):
    ...         while True:
    ...             run.sweep(range(run.n_blocks))
    ...             yield
    >>> problem = Problem([[1, 0], [0, 1]], [3, 0.1], losses.Squared(), penalties.MCP(0.5))
    >>> Cyclic().solve(problem).x.round(3).tolist()
    [3.0, 0.0]
    """

    tracks_subgradient: ClassVar[bool] = False

    @abstractmethod
    def passes(self, run: "BlockState") -> Iterator[None]:
        """A generator that moves x with `run.sweep`, and yields after each pass."""

    # Compiled. An override changes `block.x` in place, and also gets the arguments of `run.sweep`.
    update = proximal_step

    def _run(self, problem: Problem, x: Floats) -> Run:
        self.resolve(problem)
        return _CoordinateRun(self, problem, x)


class BlockState(RunState):
    """A `CoordinateSolver`'s point, with its predictions kept up to date.

    Vectors lie block by block, which is the columns' own order unless groups are scattered among
    them. The intercept is one more block, the last. It also has all that a `RunState` has.

    Parameters
    ----------
    run
        The solve that it belongs to. The solver makes it.

    Attributes
    ----------
    problem
        What is being solved.
    n_blocks
        m, with the intercept's.
    bounds
        Block i is the entries `bounds[i]:bounds[i + 1]`.
    lipschitz
        Lᵢ for each block. A block with 0 has only empty columns, and is never moved.

    Examples
    --------
    An order that visits the steepest blocks first:

    >>> import numpy as np
    >>> from dcdescent import Problem, losses, penalties, solvers
    >>> class SteepestFirst(solvers.CoordinateSolver):
    ...     def passes(self, run):
    ...         while True:
    ...             slopes = np.add.reduceat(run.gradient() ** 2, run.bounds[:-1])
    ...             run.sweep(np.argsort(-slopes))
    ...             yield
    >>> problem = Problem([[1, 0], [0, 1]], [0.1, 3], losses.Squared(), penalties.L1(0.5))
    >>> SteepestFirst().solve(problem).x.round(3).tolist()
    [0.0, 2.0]
    """

    def __init__(self, run: "_CoordinateRun") -> None:
        super().__init__(run)
        self._run, self.problem, self.n_blocks = run, run.problem, run.m
        self.bounds, self.lipschitz = map(_read_only, (run.blocks.bounds, run.blocks.lipschitz))

    @property
    def x(self) -> Floats:
        """The current point, as a view that cannot be written to."""
        return _read_only(self._run.state.x)

    @property
    def predictions(self) -> Floats:
        """A·x + b, likewise."""
        return _read_only(self._run.state.Ax)

    def gradient(self) -> Floats:
        """∇f(x) − v on all blocks. It costs about half a pass."""
        run, point = self._run, self._run.state
        return run.gradient(point.Ax) - run.subgradient(point.x, point.Ax)

    def move_to(self, x: ArrayLike) -> None:
        """Put the point somewhere else. It costs about half a pass."""
        run, new = self._run, as_real_array("move_to's x", x)
        if new.shape != self.x.shape:
            raise InputError(f"move_to needs an x of the shape {self.x.shape}, not {new.shape}.")
        run.state.x[:], run.state.Ax[:] = new, run.f.predict(run.blocks.restored(new))
        run.start_tracking()

    def set_gamma(self, gamma: ArrayLike) -> None:
        """Set γᵢ, the inverse of the step size, for each block or for all. It starts at Lᵢ.

        A checkpoint does not hold it.
        """
        values, is_empty = as_real_array("gamma", gamma), self.lipschitz == 0
        if values.shape not in ((), (self.n_blocks,)):
            raise InputError(f"gamma must be one number or {self.n_blocks}, not {values.shape}.")
        if not (is_empty | ((values > 0) & (values < np.inf))).all():
            raise InputError("gamma must be positive and finite.")
        self._run.steps = reciprocal(np.where(is_empty, 0.0, values))

    def sweep(self, order: ArrayLike, *arguments: Any) -> None:
        """Update the blocks with these numbers in turn. `update` gets the further arguments.

        A block may come twice, or not at all.
        """
        blocks, m = np.ascontiguousarray(order), self.n_blocks
        if blocks.size == 0:
            return
        if blocks.ndim != 1 or blocks.dtype.kind not in "iu" or not _is_within(blocks, m):
            raise InputError(f"sweep needs a list of block numbers, from 0 to {m - 1}.")
        self._run.visit(np.array(blocks, np.int64), arguments)


@dataclass
class _TrackedState(PlainState):
    memory: Floats  # what a coupled penalty keeps to follow its subgradient, such as heaps


class _CoordinateRun(BlockRun):
    def __init__(self, solver: CoordinateSolver, problem: Problem, x: Floats) -> None:
        super().__init__(problem, solver.seed)
        self.name, self.is_tracking = type(solver).__name__, solver.tracks_subgradient
        self.is_memoryless, start = solver.is_memoryless, self.start_at(x)
        self.state = _TrackedState(start.x, start.Ax, np.empty(0)) if self.is_tracking else start
        self.v = np.zeros(len(x))
        self.start_tracking()
        numbers = numbers_read(solver.update)
        self.rule = sweep_with(type(solver).update, tuple(numbers)), (*numbers.values(), 0.0), ()
        self._passes = Passes(f"{self.name}.passes", lambda: solver.passes(BlockState(self)))

    @property
    def algorithm(self) -> str:
        return f"_{self.name}Run"

    def step(self, deadline: float) -> None:
        self.has_ended = self._passes.next() is Passes.ENDED

    def start_tracking(self) -> None:
        if self.is_tracking:
            x, Ax = self.state.x, self.state.Ax
            self.state.memory = self.regulariser.start_tracking(x, lambda: self.gradient(Ax))

    def visit(self, order: Indices, arguments: tuple[Any, ...]) -> None:
        self.rule = (*self.rule[:2], arguments)
        try:
            self._visit(order)
        except numba.core.errors.NumbaError as error:
            raise InputError(f"numba cannot compile {self.name}.update: {error}") from error
        except IndexError as error:
            if str(error) != "index is out of bounds":  # numba's words
                raise
            raise InputError(f"{self.name}.update has an index that is out of bounds.") from error

    def _visit(self, order: Indices) -> None:
        x, Ax = self.state.x, self.state.Ax
        if not self.is_tracking:
            self.sweep(order, x, Ax, self.subgradient(x, Ax))
        elif (h := self.regulariser.concave) is FIXED_SUBGRADIENT:  # it cannot be tracked
            for block in order[:, None]:
                self.sweep(block, x, Ax, self.subgradient(x, Ax))
        else:
            self.sweep(order, x, Ax, self.v, h, self.state.memory)
            if self.regulariser.has_ties(x):  # the next sweep breaks them by the gradient here
                self.start_tracking()


def _is_within(blocks: Indices, m: int) -> bool:
    return bool(blocks.min() >= 0 and blocks.max() < m)


def _read_only(array: np.ndarray) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
