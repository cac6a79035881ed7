"""Completing docstrings, so that `help` explains a shared parameter wherever it is taken."""

import inspect
import re
from typing import Any

_HEADING = "Parameters\n----------\n"
_SECTION = re.compile(
    rf"{_HEADING}(.*?)(?=\n\n|\Z)|(?=^(?:Attributes|Examples)\n-)|\Z", re.S | re.M
)
_ENTRY = re.compile(r"^(\S.*)\n((?: +.*\n)+)", re.M)


def share_parameters(target: Any, *sources: Any) -> None:
    """Describe each of the target's parameters, in order: as it does, or as the first source."""
    if target.__doc__ is None:  # under python -OO
        return
    known: dict[str, tuple[str, str]] = {}
    for owner in (*reversed(sources), target):
        section = _SECTION.search(inspect.cleandoc(owner.__doc__ or ""))
        for names, text in _ENTRY.findall(f"{(section and section[1]) or ''}\n"):
            known |= dict.fromkeys(names.split(", "), (names, text))
    wanted, entries = list(inspect.signature(target).parameters), {}
    for names, text in (known[name] for name in wanted if name in known):
        entries[", ".join(name for name in names.split(", ") if name in wanted)] = text
    whole = _HEADING + "".join(f"{names}\n{text}" for names, text in entries.items())
    before, _, after = _SECTION.split(inspect.cleandoc(target.__doc__), maxsplit=1)
    target.__doc__ = "\n\n".join(filter(None, map(str.strip, (before, whole, after))))
