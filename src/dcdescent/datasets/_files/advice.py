"""What a file leaves in doubt, gathered into one message whose advice has been tried."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import option
from dcdescent.errors import InputError

Result = TypeVar("Result")

_MOST_TRIES = 8
_MOST_SHOWN = 40  # doubts; of the others only the places are listed
_MOST_SPELLED_OUT = 8


class Way(NamedTuple):
    """A key that settles a doubt. A tuple is added to the list that the key already holds."""

    key: str
    value: Any
    effect: str  # as in "leaves it out"


@dataclass(frozen=True)
class Doubt:
    finding: str
    ways: tuple[Way, ...] = ()
    has_default: bool = True  # whether the first way may be advised


class DoubtError(InputError):
    """Its message ends with a line of `overrides`, if those are known to settle every doubt."""

    doubts: Sequence[Doubt] = ()
    overrides: Sequence[str] = ()  # as typed in a shell


def doubt(finding: str, *ways: Way | None, has_default: bool = True) -> DoubtError:
    return _error_of([Doubt(finding, tuple(filter(None, ways)), has_default)])


class Doubts:
    """Collects the doubt of each `with` block, so that one does not hide the next."""

    def __init__(self) -> None:
        self._found: list[Doubt] = []

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except DoubtError as error:
            self._found += error.doubts

    def raise_any(self) -> None:
        if self._found:
            raise _error_of(self._found)


def with_advice(
    read: Callable[[DataFile], Result], source: DataFile, useless_keys: Sequence[str] = ()
) -> Result:
    """Read the file. On a doubt, follow the advice until it reads, and report all that it took."""
    try:
        return read(source)
    except DoubtError as error:
        latest = error.doubts  # and not the error, whose traceback holds the whole table
    found: dict[str, Doubt] = {}
    advice: dict[str, Any] = {}
    for _ in range(_MOST_TRIES):
        before = dict(advice)
        for one in latest:
            ways = tuple(way for way in one.ways if way.key not in useless_keys)
            found.setdefault(one.finding, replace(one, ways=ways))
            if ways and one.has_default:
                advice[ways[0].key] = _value(ways[0], advice, source)
        if advice == before:
            break
        try:
            with _without_notes():
                read(replace(source, **advice))
        except DoubtError as error:
            latest = error.doubts
        except InputError as error:
            found[str(error)] = Doubt(str(error))
            break
        else:
            raise _error_of(list(found.values()), source, advice)
    raise _error_of(list(found.values()), source)


def _value(way: Way, advice: dict[str, Any], source: DataFile | None) -> Any:
    if not isinstance(way.value, tuple):
        return way.value
    earlier = advice.get(way.key, getattr(source, way.key, ()))
    return tuple(dict.fromkeys([*earlier, *way.value]))


def _error_of(
    doubts: list[Doubt], source: DataFile | None = None, advice: dict[str, Any] | None = None
) -> DoubtError:
    def typed(way: Way, is_first: bool) -> str:
        # A list shows whole, or it would undo the rest. The advised ones are in the last line.
        is_gathered = advice and len(doubts) > 1 and isinstance(way.value, tuple)
        if is_gathered and (is_first or len(doubts) > _MOST_SPELLED_OUT):
            return f"dataset.{way.key}"
        return option(way.key, _value(way, advice or {}, source))

    def in_words(one: Doubt) -> str:
        ways = (f"{typed(way, not at)} {way.effect}" for at, way in enumerate(one.ways))
        return f"{one.finding} {'; '.join(ways)}." if one.ways else one.finding

    lines = [in_words(one) for one in doubts[:_MOST_SHOWN]]
    if len(doubts) > 1:
        lines += [one.finding.partition(": ")[0] for one in doubts[_MOST_SHOWN:]]
        lines = [f"{len(doubts):,} things need a decision.", *(f"- {line}" for line in lines)]
    overrides = [option(key, value) for key, value in (advice or {}).items()]
    if overrides:
        of_each = " of each" if len(doubts) > 1 else ""
        lines += [f"This takes the first way out{of_each}:", "  " + " ".join(overrides)]
    error = DoubtError("\n".join(lines))
    error.doubts, error.overrides = doubts, overrides
    return error


@contextmanager
def _without_notes() -> Iterator[None]:
    logger = logging.getLogger(__package__)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
