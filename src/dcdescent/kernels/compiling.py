"""Compiling with numba, behind a disk cache that cannot go stale.

numba checks only the file that defines a cached function, and misses edits to what it calls. Here
each function is cached under a name that holds a digest of all the code it reaches.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from dcdescent.kernels.timing import setting_up, without_collections

# Every fast-math flag but those that assume NaN and infinity away.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}
INLINED_OVERLOAD: Any = {"jit_options": {"forceinline": True, "_nrt": False}}
_LIBRARIES = ("numba", "numpy", "math", "builtins")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: cached on disk, and without the GIL.

    It cannot allocate, which spares every array view its reference counting. What it calls must
    be defined above it, for the digest to see it.
    """
    return _on_its_own(function, nogil=True)


def cached_subroutine(function: Callable[..., Any]) -> Any:
    """Like `kernel`, for a function that only compiled code calls, by its address."""
    return _on_its_own(function, no_cpython_wrapper=True)


def _on_its_own(function: Callable[..., Any], **options: Any) -> Any:
    stamped = _stamped(function)
    settings = {**_OPTIONS, "_nrt": False, "no_cfunc_wrapper": True, **options}
    compiled = _cached(numba.njit(**settings, pipeline_class=_Kernel)(stamped), stamped)
    for name in "typeof_pyval", "_compile_for_args":  # milliseconds, for each new type of argument
        setattr(compiled, name, setting_up()(getattr(compiled, name)))
    return compiled


def inlined(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a short function that other compiled code calls."""
    return _part(function, _InlinedPart, **{"forceinline": True, **options})


def subroutine(function: Callable[..., Any], **options: Any) -> Any:
    """Like `inlined`, for a function with loops of its own, which is optimised only once."""
    return _part(function, _Subroutine, forceinline=False, **options)


def _part(function: Callable[..., Any], pipeline: type, **options: Any) -> Any:
    settings = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    settings |= {"nopython": True, **options}
    return _Part(_stamped(function), targetoptions=settings, pipeline_class=pipeline)


class _Kernel(Compiler):
    """Two shortcuts, which hold while this thread has numba's lock.

    numba types an operator anew at each use, and collections would walk all that it builds.
    """

    def _compile_core(self) -> Any:
        functions: Any = numba.types.BaseFunction
        resolve, known = functions.get_call_type, {}

        def resolve_once(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
            if (key := (function, context, *kinds, *dict(keywords).items())) not in known:
                known[key] = resolve(function, context, kinds, keywords)
            return known[key]

        functions.get_call_type = resolve_once
        try:
            with without_collections():
                return super()._compile_core()
        finally:
            functions.get_call_type = resolve


class _Part(CPUDispatcher):
    """A function for compiled callers. A call from Python gets a compilation of its own."""

    @functools.cached_property
    def _whole(self) -> Any:
        kept = {name: self.targetoptions[name] for name in _OPTIONS}
        return numba.njit(**kept)(self.py_func)

    def __call__(self, *arguments: Any) -> Any:
        return self._whole(*arguments)

    def get_call_template(self, kinds: Any, keywords: Any) -> Any:
        # numba would compile it again for each constant that a caller passes.
        return super().get_call_template(tuple(map(numba.types.unliteral, kinds)), keywords)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Unoptimised(JITCodeLibrary):
    """Code that is only ever linked into a kernel, and gets optimised there.

    numba would optimise it, and make machine code of it, again for each caller up the chain.
    """

    never_inlined = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions if self.never_inlined else ():
            if not function.is_declaration and function.name.startswith("_ZN"):
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _InlinedPart(Compiler):
    never_inlined = False

    def __init__(self, typing: Any, target: Any, _: Any, *arguments: Any) -> None:
        library = _Unoptimised(target.codegen(), "part")
        library.never_inlined = self.never_inlined
        super().__init__(typing, target, library, *arguments)

    def _compile_core(self) -> Any:
        self.state.flags.no_compile = True  # there is no machine code to look an address up in
        result = super()._compile_core()
        key = object()
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class _Subroutine(_InlinedPart):
    never_inlined = True


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that kernels call by its address."""
    stamped = _stamped(function)
    compiled = CFunc(stamped, (signature.args, signature.return_type), {}, dict(_OPTIONS))
    _cached(compiled, stamped).compile()
    return compiled


@functools.cache
def _announce_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("dcdescent is compiling for this machine. That happens once.", file=sys.stderr)


class _ForgivingCache(FunctionCache):
    """A cache whose faults cost a compilation, and not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first import all that it can compile, which takes half a second.
            rtsys.initialize(context)
            loaded = self._load_overload(signature, context)
        except Exception as error:  # unpickling damaged bytes can raise anything
            warnings.warn(
                f"Rebuilding a damaged kernel in {self.cache_path}: {error}", stacklevel=1
            )
            with contextlib.suppress(OSError):
                self.flush()
            loaded = None
        if loaded is None:
            _announce_compiling()
            context.refresh()
        return loaded

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk, say
            super().save_overload(*arguments)


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # no folder is writable
        compiled._cache = _ForgivingCache(function)
    return compiled


def with_globals(function: Any, namespace: dict[str, Any]) -> types.FunctionType:
    """Copy a function so that it looks its global names up in `namespace`."""
    copy = types.FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = function.__qualname__
    return copy


def _stamped(function: Any) -> types.FunctionType:
    parts = [repr(numba.config.BOUNDSCHECK), *_describe(function, set())]  # type: ignore[attr-defined]
    copy = with_globals(function, function.__globals__)
    copy.__qualname__ += "_" + hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]
    return copy


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    """Yield text that changes whenever the code compiled from `value` would."""
    if isinstance(value, _Part):  # its name ends with its digest. The cache will import its module
        yield f"{value.py_func.__module__}.{value.py_func.__qualname__}"
        return
    value = getattr(value, "py_func", None) or getattr(value, "__wrapped__", value)
    if isinstance(value, types.FunctionType):
        if id(value) not in seen and (value.__module__ or "").split(".")[0] not in _LIBRARIES:
            seen.add(id(value))
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _describe((*cells, value.__defaults__), seen)
            yield from _describe_code(value.__code__, value.__globals__, seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield value.tobytes().hex()
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", value.__name__))
    elif isinstance(value, int | float | str | np.generic):
        yield repr(value)


def _describe_code(
    code: types.CodeType, namespace: dict[str, Any], seen: set[int]
) -> Iterator[str]:
    yield code.co_code.hex() + repr(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _describe_code(constant, namespace, seen)
        else:
            yield repr(constant)
    for name in code.co_names:
        yield from _describe_member(namespace.get(name), code.co_names, seen)


def _describe_member(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[str]:
    """Describe a global; of a user's module, the members that the code names."""
    if not isinstance(value, types.ModuleType):
        yield from _describe(value, seen)
    elif value.__name__.split(".")[0] not in _LIBRARIES:
        for name in names:
            others = tuple(other for other in names if other != name)
            yield from _describe_member(vars(value).get(name), others, seen)
