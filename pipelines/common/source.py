"""Checksums of the source that a job runs, since no version number follows an edit.

Imports are read from the text, so that every process finds the same modules, whatever it has
loaded. A job is not tied to another solver's file just because their package exports both.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import machinery, metadata, util
from pathlib import Path
from typing import NamedTuple

_OURS = "dcdescent"
_BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")

_as_loaded: dict[str, tuple[object, bytes]] = {}  # each module's spec, and its text at that time


class _Module(NamedTuple):
    file: Path | None
    folders: tuple[str, ...]  # where a package has its modules


class _Import(NamedTuple):
    module: str
    name: str | None  # None: all of it
    alias: str | None


def checksums(roots: Iterable[str], alone: Iterable[str] = ()) -> dict[str, str]:
    """By module: the `roots` with all that they import, and those `alone` without.

    An installed library that outside code imports counts by its version.
    """
    roots = list(roots)
    followed = {_OURS, *map(_top, roots)}
    found = {name: checksum_of(name) for name in alone}
    waiting, seen = roots, set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if _top(name) in sys.stdlib_module_names or not (module := _locate(name)):
            continue
        if _top(name) not in followed and _is_installed(module):
            found[_top(name)] = _version(_top(name))
            continue
        found[name] = checksum_of(name)
        is_ours = _top(name) == _OURS
        if not is_ours and "." in name:
            waiting.append(name.rpartition(".")[0])
        for one in _imports_of(name):
            if not is_ours or _top(one.module) == _OURS:
                waiting += _origins(one.module, one.name)
    return dict(sorted(found.items()))


def own_modules(roots: Iterable[str]) -> dict[str, tuple[str, Path, bytes]]:
    """The user's own Python files behind the roots: each one's checksum, relative path and text."""
    found = {}
    for name, checksum in checksums(name for name in roots if _top(name) != _OURS).items():
        module = _locate(name)
        is_own = _top(name) != _OURS and checksum == checksum_of(name)  # and not a version
        if is_own and module and module.file and module.file.suffix == ".py":
            path = Path(*name.split("."), *["__init__"] * bool(module.folders))
            found[name] = checksum, path.with_suffix(".py"), _text(name)
    return found


def is_found(name: str) -> bool:
    return _locate(name) is not None


def _origins(module: str, name: str | None) -> list[str]:
    """The modules behind `from module import name`."""
    located = _locate(module) if name else None
    if not located or not located.folders:
        return [module]
    if _locate(f"{module}.{name}"):
        return [f"{module}.{name}"]
    if _top(module) == _OURS:
        for one in _imports_of(module):
            if one.alias == name and one.module != module:
                return _origins(one.module, one.name)
    return [module]


def _locate(name: str) -> _Module | None:
    """Without importing anything."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    parent, _, last = name.rpartition(".")
    if spec is None and not parent:
        with suppress(ImportError, ValueError):
            spec = util.find_spec(name)
    if spec is not None:
        file = Path(spec.origin) if spec.origin and spec.has_location else None
        return _Module(file, tuple(spec.submodule_search_locations or ()))
    package = _locate(parent) if parent else None
    for folder in package.folders if package else ():
        path = Path(folder, last)
        if (path / "__init__.py").is_file():
            return _Module(path / "__init__.py", (str(path),))
        for suffix in machinery.all_suffixes():
            if (file := Path(folder, last + suffix)).is_file():
                return _Module(file, ())
        if path.is_dir():
            return _Module(None, (str(path),))
    return None


def _text(name: str) -> bytes:
    """Of a loaded module, what was first read: a later edit does not reach this process."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is not None and name in _as_loaded and _as_loaded[name][0] is spec:
        return _as_loaded[name][1]
    module, text = _locate(name), b""
    if module and module.file:
        with suppress(OSError):
            text = module.file.read_bytes()
    _as_loaded[name] = spec, text
    return text


def checksum_of(name: str) -> str:
    return hashlib.sha256(_text(name)).hexdigest()[:16]


def _imports_of(name: str) -> tuple[_Import, ...]:
    module = _locate(name)
    return _parse(_text(name), name if module and module.folders else name.rpartition(".")[0])


@cache
def _parse(text: bytes, package: str) -> tuple[_Import, ...]:
    try:
        return tuple(_imports_in(ast.parse(text), package))
    except (SyntaxError, ValueError):  # a compiled extension
        return ()


def _imports_in(node: ast.AST, package: str) -> Iterator[_Import]:
    if isinstance(node, ast.Import):
        yield from (_Import(one.name, None, None) for one in node.names)
    elif isinstance(node, ast.ImportFrom):
        with suppress(ImportError):  # a relative import outside a package
            module = util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (_Import(module, one.name, one.asname or one.name) for one in node.names)
    for block in _BLOCKS:
        for statement in getattr(node, block, ()):
            yield from _imports_in(statement, package)


def _top(name: str) -> str:
    return name.partition(".")[0]


def _is_installed(module: _Module) -> bool:
    path = module.file or Path(*module.folders[:1])
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


@cache
def _version(library: str) -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(library)
    return " ".join(map(metadata.version, metadata.packages_distributions().get(library, ())))


# Now, since planning a sweep can take long enough for an edit.
for _name in [name for name in sys.modules if _top(name) == _OURS]:
    _text(_name)
