"""A large kernel in parts that are compiled side by side, and cached each on its own.

numba compiles on one core. So a caller reaches a `separate` subroutine through a pointer, and
needs only its annotations, while other processes compile the subroutine into the disk cache.
"""

import contextlib
import ctypes
import hashlib
import importlib
import inspect
import pickle
import subprocess
import sys
import typing
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from dcdescent._types import Floats
from dcdescent.kernels.compiling import cached_subroutine, inlined, kernel

_PLAIN = {bool: types.boolean, int: types.int64, float: types.float64, Floats: types.float64[::1]}
_PATIENCE = 120.0  # seconds for another process that compiles the same part: it may be suspended
_WORKER = (
    "import pickle, sys; sys.path[:], job = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import work; work(*pickle.loads(job))"
)
_POINTERS: dict[str, ctypes.c_void_p] = {}  # by the symbol under which compiled code reads them


class _Separate:
    """A subroutine, for the types of the kernel that is being linked."""

    signature: Any
    symbol: str

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.compiled = function, cached_subroutine(function)
        self.name = f"{function.__module__}.{function.__name__}"

    def declare(self, kinds: dict[Any, Any]) -> None:
        def kind_of(annotation: Any) -> Any:
            if typing.get_origin(annotation) is tuple:
                return types.Tuple([kind_of(item) for item in typing.get_args(annotation)])
            return (_PLAIN | kinds)[annotation]

        *arguments, result = map(kind_of, inspect.get_annotations(self.function).values())
        self.signature = result(*arguments)
        self.symbol = "_" + hashlib.sha256(f"{self.name}{self.signature}".encode()).hexdigest()
        if self.symbol not in _POINTERS:
            _POINTERS[self.symbol] = ctypes.c_void_p()
            binding.add_symbol(self.symbol, ctypes.addressof(_POINTERS[self.symbol]))

    def load(self) -> bool:
        """Set its pointer, if it has been compiled here or into the cache."""
        known, arguments = self.compiled.overloads, self.signature.args
        if arguments not in known:
            found = self.compiled._cache.load_overload(self.signature, self.compiled.targetctx)
            if found is None:
                return False
            known[arguments] = found
        library, name = known[arguments].library, known[arguments].fndesc.llvm_func_name
        _POINTERS[self.symbol].value = library.get_pointer_to_function(name)
        return True

    @contextlib.contextmanager
    def claim(self, seconds: float) -> Iterator[bool]:
        """Keep other processes from compiling it too. Yields False if one is at it."""
        import filelock

        with contextlib.ExitStack() as held:
            is_free = True
            try:
                if folder := self.compiled._cache.cache_path:
                    path = Path(folder, f"{self.name}.lock")
                    held.enter_context(filelock.FileLock(path, timeout=seconds))
            except filelock.Timeout:
                is_free = False
            except (OSError, NotImplementedError):  # no locks here, so the work may be done twice
                pass
            yield is_free


def separate(function: Callable[..., Any]) -> Any:
    """Like `subroutine`, for a function that takes seconds to compile and is called seldom.

    What it calls is compiled into it, even if another part calls that too.
    """
    # The callers' digests see the closure, and so change with the annotations but not the body.
    part, declared = _Separate(function), f"{function.__module__}{inspect.signature(function)}"

    @intrinsic
    def through_pointer(typing_context: Any, given: Any) -> Any:
        result, wanted = part.signature.return_type, part.signature.args

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            triples = zip(cgutils.unpack_tuple(builder, values[0]), given, wanted, strict=True)
            cast, calls = [context.cast(builder, *each) for each in triples], context.call_conv
            kind = calls.get_function_type(result, wanted).as_pointer()
            pointer = builder.load(ir.GlobalVariable(builder.module, kind, part.symbol), declared)
            status, value = calls.call_function(builder, pointer, result, wanted, cast)
            with cgutils.if_unlikely(builder, status.is_error):
                calls.return_status_propagate(builder, status)
            return value

        return result(given), generate

    def call(*arguments: Any) -> Any:
        return through_pointer(arguments)  # type: ignore[call-arg]

    call.__qualname__ = function.__name__
    caller = inlined(call)
    caller.part = part
    return caller


def linked(subroutines: Sequence[Any], kinds: Callable[..., dict[Any, Any]]) -> Any:
    """Like `kernel`, for one that reaches these `separate` subroutines, the largest first.

    `kinds` takes the types of its arguments, and gives those that their annotations stand for.
    """
    parts = [subroutine.part for subroutine in subroutines]

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = kernel(function)
        compile_alone = compiled.compile

        def compile_with_parts(arguments: Any) -> Any:
            with global_compiler_lock:
                _link(parts, kinds(*arguments))
                return compile_alone(arguments)

        compiled.compile = compile_with_parts
        return compiled

    return decorate


def work(names: list[str], kinds: dict[Any, Any]) -> None:
    """In a worker: compile into the cache the parts that no other process has taken."""
    places = (name.rpartition(".") for name in names)
    parts = [getattr(importlib.import_module(module), name).part for module, _, name in places]
    for part in parts:
        part.declare(kinds)
    _compile(parts[1:], wait=False)


def _link(parts: list[_Separate], kinds: dict[Any, Any]) -> None:
    for part in parts:
        part.declare(kinds)
    if missing := [part for part in parts if not part.load()]:
        # Whoever comes first starts workers. The other jobs of a sweep join in as they are.
        with contextlib.ExitStack() as running:
            with missing[0].claim(0.0) as is_first:
                if is_first:
                    for _ in range(_n_workers(missing)):
                        _start_worker(running, missing + parts, kinds)
                    missing[0].compiled.compile(missing[0].signature)
            _compile(missing, wait=False)
            _compile(missing, wait=True)  # which also makes up for a worker that has failed
        for part in missing:
            part.load()


def _compile(parts: list[_Separate], wait: bool) -> None:
    for part in parts:
        with part.claim(_PATIENCE if wait else 0.0) as is_free:
            if is_free or wait:
                part.compiled.compile(part.signature)


def _n_workers(missing: list[_Separate]) -> int:
    import joblib

    if hasattr(sys, "frozen") or not sys.executable or not missing[0].compiled._cache.cache_path:
        return 0
    return min(joblib.cpu_count(), len(missing)) - 1


def _start_worker(
    running: contextlib.ExitStack, parts: list[_Separate], kinds: dict[Any, Any]
) -> None:
    job = pickle.dumps((list(dict.fromkeys(part.name for part in parts)), kinds))
    command, silent = [sys.executable, "-P", "-c", _WORKER], subprocess.DEVNULL
    with contextlib.suppress(OSError):
        worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent)
        running.callback(worker.wait)
        running.callback(worker.kill)
        assert worker.stdin is not None
        with worker.stdin as pipe:
            pickle.dump((sys.path, job), pipe)
