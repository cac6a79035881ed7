"""Fails if a package imports another's private name, or if the library imports the pipelines.

import-linter holds the other layers. It sees neither names nor pipelines/, which lies outside src/.
"""

import ast
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = {"src/dcdescent": ["dcdescent"], "pipelines": ["dcdescent", "pipelines"]}


def imported_names(path: Path, package: str) -> Iterator[tuple[int, str]]:
    """The line and the full dotted name of everything that a file imports."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def forbidden_part(importer: str, name: str) -> str | None:
    """The name as far as the part that this package may not import, if it has one."""
    parts = name.split(".")
    if parts[0] != "dcdescent" or parts[1:2] in ([], [importer]):
        return None
    if parts[1] == "pipelines":
        return "dcdescent.pipelines"
    # From the third part on: private modules at the top, such as _checks, belong to everyone.
    for end, part in enumerate(parts[2:], start=3):
        if part.startswith("_") and not part.endswith("__"):
            return ".".join(parts[:end])
    return None


def faults() -> Iterator[str]:
    for folder, prefix in FOLDERS.items():
        for path in sorted((ROOT / folder).rglob("*.py")):
            module = [*prefix, *path.relative_to(ROOT / folder).with_suffix("").parts]
            for line, name in imported_names(path, ".".join(module[:-1])):
                part = forbidden_part(module[1], name)
                if part:
                    yield f"{path.relative_to(ROOT)}:{line}: {module[1]} may not import {part}"


if __name__ == "__main__":
    sys.exit("\n".join(dict.fromkeys(faults())) or None)
