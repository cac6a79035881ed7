"""A function of all predictions on one block of columns, differentiated by a call into Python.

This serves the losses that couple rows or outputs, and any other smooth f, for which A is the
identity. With K outputs, entry j·K + o belongs to column j and output o, and predictions lie output
by output. Column d, one past the last, is the intercepts' ones.
"""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dcdescent._types import Floats
from dcdescent.kernels.columns import Columns, add_column, column_dot
from dcdescent.kernels.compiling import inlined
from dcdescent.kernels.routines import call

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


class CalledTerm(NamedTuple):
    """f(x) = g(A·x), where the function at `address` writes ∇g(predictions) to `slopes`."""

    A: Columns
    n_outputs: int
    address: int
    is_partial: bool  # whether a call gives only the slopes that its block needs
    predictions: Floats
    slopes: Floats
    is_done: Floats  # one number, which a call that succeeds sets to 1


class _CallFailedError(Exception):
    """Leaves a kernel, which an exception of the called function cannot cross."""


class Caller:
    """Lets kernels call differentiate(predictions, start, stop, slopes), for one thread."""

    def __init__(
        self,
        A: Columns,
        n_outputs: int,
        differentiate: Callable[[Floats, int, int, Floats], None],
        is_partial: bool,
    ) -> None:
        predictions, slopes = np.zeros((2, A.n_rows * n_outputs))
        is_done, errors = np.zeros(1), list[BaseException]()

        def answer(start: int, stop: int) -> None:
            try:
                differentiate(predictions, start, stop, slopes)
                is_done[0] = 1.0
            except BaseException as error:
                errors.append(error)

        self._errors, self._function = errors, _SIGNATURE(answer)
        address = ctypes.cast(self._function, ctypes.c_void_p).value or 0
        self._term = CalledTerm(A, n_outputs, address, is_partial, predictions, slopes, is_done)

    def __call__(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Run kernel(f, *arguments), and raise what the called function raised."""
        try:
            return kernel(self._term, *arguments)
        except _CallFailedError:
            # Only Ctrl-C can strike outside the `try` above.
            error = self._errors.pop() if self._errors else KeyboardInterrupt()
        raise error


@inlined
def block_gradient(
    f: CalledTerm,
    start: int,
    stop: int,
    Aw: Floats,
    Au: Floats,
    scale: float,
    known: bool,
    out: Floats,
) -> bool:
    """See `blocks.block_gradient`."""
    A, n, K = f.A, f.A.n_rows, f.n_outputs
    if not known:
        for i in range(Aw.size):
            f.predictions[i] = Aw[i] + scale * Au[i] if Au.size else Aw[i]
        f.is_done[0] = 0.0
        call(f.address, (start, stop))
        if f.is_done[0] == 0.0:
            raise _CallFailedError
    for entry in range(start, stop):
        j, slopes = entry // K, f.slopes[entry % K * n :]
        if j < A.starts.size - 1:
            out[entry - start] = column_dot(A, j, slopes)
        else:
            total = 0.0
            for i in range(n):
                total += slopes[i]
            out[entry - start] = total
    return not f.is_partial


@inlined
def prefetch_block(f: CalledTerm, start: int, stop: int) -> None:
    """Nothing: the call takes longer than any wait for memory."""


@inlined
def _add_block(f: CalledTerm, start: int, changes: Floats, share: float, out: Floats) -> None:
    A, n, K = f.A, f.A.n_rows, f.n_outputs
    for entry in range(start, start + changes.size):
        j, change, output = entry // K, share * changes[entry - start], out[entry % K * n :]
        if j == A.starts.size - 1:
            for i in range(n):
                output[i] += change
        elif change != 0.0:
            add_column(A, j, change, output)


@inlined
def move(f: CalledTerm, start: int, changes: Floats, Ax: Floats) -> None:
    """See `blocks.move`."""
    _add_block(f, start, changes, 1.0, Ax)


@inlined
def move_both(
    f: CalledTerm,
    start: int,
    changes: Floats,
    w_share: float,
    Aw: Floats,
    u_share: float,
    Au: Floats,
) -> None:
    """See `blocks.move_both`."""
    _add_block(f, start, changes, w_share, Aw)
    _add_block(f, start, changes, u_share, Au)
