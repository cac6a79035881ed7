"""The methods of a loss or penalty, compiled into loops that kernels call by address.

A kernel thus compiles once for all losses and penalties, and a new one compiles only its own loop.
Each call covers a whole vector or block, so the loop vectorises and the call costs next to nothing.
"""

import collections
import ctypes
import functools
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic
from numba.np.unsafe import ndarray as unsafe

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.kernels.compiling import c_function, inlined, kernel, with_globals
from dcdescent.kernels.timing import setting_up


class Routine(NamedTuple):
    """A compiled loop, and the numbers that its method reads from `self`."""

    address: int  # 0 for none
    numbers: Floats


NO_ROUTINE = Routine(0, np.zeros(1))
NO_WEIGHTS = np.empty(0)
_to_tuple: Any = unsafe.to_fixed_tuple

DAMPING, SAFE_CURVATURE, VALUE = range(3)  # the `scalars` of a Newton routine
_NewtonFunction = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 8, ctypes.c_int64, ctypes.c_int64)
_ProductFunction = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 7, ctypes.c_int64, ctypes.c_int64)

# The templates below are compiled with these names bound to the methods at hand.
_method: Any = None
_second: Any = None
_third: Any = None
_Self: Any = None
_N_NUMBERS = 0
_HAS_OWN_CURVATURES = False


def _loss_template(numbers: Any, y_: Any, z_: Any, w_: Any, out_: Any, n: int, n_w: int) -> None:
    self = _Self(*_to_tuple(carray(numbers, _N_NUMBERS), _N_NUMBERS))
    y, z, weights, out = carray(y_, n), carray(z_, n), carray(w_, n_w), carray(out_, n)
    if n_w:
        for i in range(n):
            out[i] = weights[i] * _method(self, y[i], z[i])
    else:
        for i in range(n):
            out[i] = _method(self, y[i], z[i])


def _newton_template(
    numbers: Any,
    y_: Any,
    shares_: Any,
    z_: Any,
    expected_: Any,
    slopes_: Any,
    curvatures_: Any,
    scalars: Any,
    n: int,
    n_outputs: int,
) -> None:
    self = _Self(*_to_tuple(carray(numbers, _N_NUMBERS), _N_NUMBERS))
    size, damping, safe = n * n_outputs, scalars[DAMPING], scalars[SAFE_CURVATURE]
    y, shares, z = carray(y_, size), carray(shares_, n), carray(z_, size)
    expected, slopes = carray(expected_, size), carray(slopes_, size)
    curvatures, total = carray(curvatures_, size), 0.0
    for output in range(n_outputs):
        first = np.uint64(output * n)
        for row in range(np.uint64(n)):
            i, share = first + row, shares[row]
            # A row without weight may hold anything. Replacing its inputs, and not its results,
            # keeps the sum a plain one, which is the only kind that vectorises.
            y_i, z_i = y[i], z[i]
            y_i, z_i = y_i if share > 0.0 else 1.0, z_i if share > 0.0 else 0.5
            value, slope = _method(self, y_i, z_i), _second(self, y_i, z_i)
            if _HAS_OWN_CURVATURES:
                expected_i = expected[i] / share
                curvature = _third(self, y_i, z_i, expected_i if share > 0.0 else 0.0, damping)
            else:
                curvature = _third(self, y_i, z_i)
                curvature = damping * safe if curvature < damping * safe else curvature
            total += share * value
            slopes[i], curvatures[i] = share * slope, share * curvature
    scalars[VALUE] = total


def _elementwise_template(numbers: Any, x_: Any, scales_: Any, out_: Any, n: int) -> None:
    self = _Self(*_to_tuple(carray(numbers, _N_NUMBERS), _N_NUMBERS))
    x, scales, out = carray(x_, n), carray(scales_, n), carray(out_, n)
    for j in range(n):
        out[j] = scales[j] * _method(self, x[j])


def _prox_template(numbers: Any, block: Any, steps: Any, n: int) -> None:
    self = _Self(*_to_tuple(carray(numbers, _N_NUMBERS), _N_NUMBERS))
    _method(self, carray(block, n), carray(steps, n))


def _tracking_template(
    numbers: Any,
    x: Any,
    factors: Any,
    v: Any,
    memory: Any,
    d: int,
    size: int,
    moved_start: int,
    moved_stop: int,
    start: int,
    stop: int,
) -> None:
    self = _Self(*_to_tuple(carray(numbers, _N_NUMBERS), _N_NUMBERS))
    _method(
        self,
        carray(x, d),
        carray(factors, d),
        carray(v, d),
        carray(memory, size),
        (moved_start, moved_stop),
        (start, stop),
    )


class NewtonLoss(NamedTuple):
    """A loss as the working-set solver calls it: see `newton_routine`."""

    routine: Routine
    data: Floats  # private to one solve if the routine writes to it
    shares: Floats  # the rows' weights, which sum to one
    # If the Hessian in z is not diagonal, a function for its product with a vector. It takes the
    # numbers, the data and the shares, dz, the slopes of the last z, the result, the `scalars`,
    # the number of rows and the number of outputs.
    product: Callable[..., None] | None = None


def loss_routine(method: Any) -> Routine:
    """Compile outᵢ = wᵢ·method(yᵢ, zᵢ), for `map_loss`."""
    return _routine(_loss_template, method)


def newton_routine(value: Any, derivative: Any, curvature: Any) -> Routine:
    """Compile all that a Newton step asks of a pointwise loss into one loop.

    Any loss may give a routine of its own with these arguments: its numbers, its data (here y), the
    rows' shares of the weight, the predictions z, the slopes that the last step expected, then for
    the results ∂f/∂z and positive curvatures in place of ∂²f/∂z², the `scalars`, the number of
    rows and the number of outputs. Predictions lie output by output.
    """
    return _routine(_newton_template, value, derivative, curvature)


def own_newton_routine(function: Callable[..., None], numbers: Sequence[float]) -> Routine:
    """Compile a function that takes the arguments of a `newton_routine`, arrays as pointers."""
    return Routine(_compile_plain(function).address, np.array([*numbers, 0], dtype=np.float64))


def product_address(loss: NewtonLoss) -> int:
    """That of its compiled `product`, or 0."""
    return 0 if loss.product is None else _compile_plain(loss.product).address


def run_newton_loss(
    loss: NewtonLoss, z: Floats, expected: Floats | None = None, floor: float = 0.0
) -> tuple[float, Floats, Floats]:
    """Call a Newton routine from Python, which compiles nothing: f, the slopes, the curvatures."""
    z, n = np.ascontiguousarray(z, dtype=np.float64), len(loss.shares)
    slopes, curvatures, scalars = np.empty(len(z)), np.empty(len(z)), np.array([floor, 1.0, 0.0])
    expected = np.zeros(len(z)) if expected is None else expected
    arrays = loss.routine.numbers, loss.data, loss.shares, z, expected, slopes, curvatures, scalars
    _NewtonFunction(loss.routine.address)(*[a.ctypes.data for a in arrays], n, len(z) // n)
    return float(scalars[VALUE]), slopes, curvatures


def hessian_at(loss: NewtonLoss, z: Floats) -> Callable[[Floats], Floats]:
    """What multiplies each row of an array by the Hessian in z, for a loss with a `product`."""
    slopes, n, scalars = run_newton_loss(loss, z)[1], len(loss.shares), np.array([0.0, 1.0, 0.0])
    product = _ProductFunction(product_address(loss))

    def multiply(directions: Floats) -> Floats:
        directions = np.ascontiguousarray(directions, np.float64)
        out, step = np.empty(directions.shape), 8 * len(z)
        before = [array.ctypes.data for array in (loss.routine.numbers, loss.data, loss.shares)]
        at = [array.ctypes.data for array in (directions, slopes, out, scalars)]
        for i in range(0, step * len(out), step):
            product(*before, at[0] + i, at[1], at[2] + i, at[3], n, len(z) // n)
        return out

    return multiply


def elementwise_routine(method: Any) -> Routine:
    """Compile outⱼ = scaleⱼ·method(xⱼ), for `map_elements`."""
    return _routine(_elementwise_template, method)


def prox_routine(method: Any) -> Routine:
    """Compile method(block, steps), which works in place."""
    return _routine(_prox_template, method)


def tracking_routine(method: Any) -> Routine:
    """Compile method(x, factors, v, memory, moved, wanted)."""
    return _routine(_tracking_template, method)


def numbers_of(method: Any, owners: Sequence[Any]) -> Floats:
    """A row of a routine's `numbers` for each of several objects of the method's class."""
    names = _names(method.__self__, (method.__func__,))
    return np.array([[*(getattr(owner, name) for name in names), 0] for owner in owners], float)


def numbers_read(method: Any) -> dict[str, float]:
    """The numbers that a method reads from `self`, by name."""
    owner = method.__self__
    return {name: float(getattr(owner, name)) for name in _names(owner, (method.__func__,))}


def _names(owner: Any, functions: tuple[Any, ...]) -> tuple[str, ...]:
    values = ((name, getattr(owner, name, None)) for name in _public_names(functions))
    return tuple(name for name, x in values if x is not None and isinstance(x, float | Real))


@functools.cache
def _public_names(functions: tuple[Any, ...]) -> list[str]:
    read = dict.fromkeys(name for function in functions for name in function.__code__.co_names)
    return [name for name in read if not name.startswith("_")]


def _routine(template: Callable[..., None], *methods: Any) -> Routine:
    owner, functions = methods[0].__self__, tuple(method.__func__ for method in methods)
    names = _names(owner, functions)
    try:
        compiled = _compile(template, functions, names)
    except numba.core.errors.NumbaError as error:
        named = " or ".join(function.__qualname__ for function in functions)
        raise InputError(f"numba cannot compile {named}: {error}") from error
    numbers = np.array([*(getattr(owner, name) for name in names), 0], dtype=np.float64)
    return Routine(compiled.address, numbers)


@functools.cache  # also keeps the machine code alive
@setting_up()
def _compile(template: Any, functions: tuple[Any, ...], names: tuple[str, ...]) -> Any:
    # The padding is there because numba has no empty named tuple.
    fields = collections.namedtuple("fields", [*names, "padding_"])  # type: ignore[misc]
    bound = dict(zip(("_method", "_second", "_third"), map(inlined, functions), strict=False))
    bound |= {"_Self": fields, "_N_NUMBERS": len(names) + 1}
    bound["_HAS_OWN_CURVATURES"] = functions[-1].__name__ == "newton_curvatures"
    return c_function(with_globals(template, globals() | bound), _signature(template))


@functools.cache
@setting_up()
def _compile_plain(function: Any) -> Any:
    return c_function(function, _signature(function))


def _signature(function: Any) -> Any:
    pointer = types.CPointer(types.float64)
    arguments = [kind for name, kind in function.__annotations__.items() if name != "return"]
    return types.void(*(types.int64 if kind is int else pointer for kind in arguments))


def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a routine with a tuple of contiguous arrays, passed as pointers, and integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for position, kind in enumerate(arguments):
            value = builder.extract_value(values[1], position)
            if isinstance(kind, types.Array):
                passed.append(context.make_array(kind)(context, builder, value).data)
            else:
                passed.append(context.cast(builder, value, kind, types.int64))
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)
        return context.get_dummy_value()

    if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in arguments):
        return None
    return types.void(address, arguments), generate


call: Any = intrinsic(_call)


@kernel
def map_loss(routine: Routine, y: Floats, z: Floats, weights: Floats, out: Floats) -> None:
    """Apply a `loss_routine`. Empty weights stand for ones."""
    call(routine.address, (routine.numbers, y, z, weights, out, out.size, weights.size))


@kernel
def map_elements(routine: Routine, x: Floats, scales: Floats, out: Floats) -> None:
    """Apply an `elementwise_routine`."""
    call(routine.address, (routine.numbers, x, scales, out, out.size))
