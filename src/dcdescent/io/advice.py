"""What a file leaves in doubt, gathered into one message whose advice has been tried."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple, Self, TypeVar

from dcdescent.errors import InputError
from dcdescent.io.options import COLUMN_LISTS, DataFile
from dcdescent.io.spelling import counted, listing, matching, option

Result = TypeVar("Result")

_MOST_TRIES = 8
_MOST_SHOWN = 12  # causes
_MOST_SPELLED_OUT = 8  # causes, or items of a list
_FEWEST_FOR_A_PATTERN = 4
_LONGEST_ADVICE = 1500  # characters, so that it fits on a screen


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
    cause: str = ""  # as in "no values". Columns that share one share a line
    column: str = ""
    names: Sequence[str] = ()  # all columns, of which an advised pattern must match no other


class DoubtError(InputError):
    """Its message ends with a line of `overrides`, if those are known to settle every doubt."""

    doubts: Sequence[Doubt] = ()
    overrides: Sequence[str] = ()  # as typed in a shell


def doubt(finding: str, *ways: Way | None, **fields: Any) -> DoubtError:
    return _error_of([Doubt(finding, tuple(filter(None, ways)), **fields)])


class Doubts:
    """Collects the doubt of each `with` block, so that one does not hide the next."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._found, self._column = names, list[Doubt](), ""

    def noted(self, column: str = "") -> Self:
        self._column = column
        return self

    def __enter__(self) -> None:
        """A generator would cost a wide table more than the checks that it encloses."""

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        for one in error.doubts if isinstance(error, DoubtError) else ():
            self._found.append(replace(one, column=one.column or self._column, names=self._names))
        return isinstance(error, DoubtError)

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
        before = advice
        for one in latest:
            ways = tuple(way for way in one.ways if way.key not in useless_keys)
            found.setdefault(one.finding, replace(one, ways=ways))
        firsts = [one.ways[0] for one in found.values() if one.ways and one.has_default]
        names = max((one.names for one in found.values()), key=len)
        advice = _settings(firsts, source, names)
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


def _settings(ways: Iterable[Way], source: DataFile | None, names: Sequence[str]) -> dict[str, Any]:
    """The keys that take all these ways. A list is whole, or it would undo what it holds."""
    settings: dict[str, Any] = {}
    for key, value, _ in ways:
        if isinstance(value, tuple):
            settings.setdefault(key, list(getattr(source, key, ()))).extend(value)
        else:
            settings[key] = value
    for key in (key for key, value in settings.items() if isinstance(value, list)):
        items = tuple(dict.fromkeys(settings[key]))
        settings[key] = _with_patterns(items, names) if key in COLUMN_LISTS else items
    return settings


def _with_patterns(chosen: tuple[str, ...], names: Sequence[str]) -> tuple[str, ...]:
    """call* for call, call.1, call.2 and so on, if that matches no column but those chosen."""
    for numbered in (r"[\W_]*\d.*|$", r".*\d"):
        counts = Counter(re.sub(numbered, "*", name, count=1) for name in chosen)
        for pattern, count in counts.most_common(_MOST_SHOWN):
            if count >= _FEWEST_FOR_A_PATTERN:
                covered = set(compress(names, matching(names, [pattern])))
                if len(covered) > 1 and covered <= set(chosen):
                    covered.add(pattern)  # which the advice may hold already
                    chosen = (*(name for name in chosen if name not in covered), pattern)
    return chosen


def _error_of(
    doubts: list[Doubt], source: DataFile | None = None, advice: dict[str, Any] | None = None
) -> DoubtError:
    causes: dict[str, list[Doubt]] = {}
    for one in doubts:
        causes.setdefault(one.cause or one.finding, []).append(one)

    def in_words(same: list[Doubt]) -> str:
        first, text = same[0], same[0].finding
        if others := list(dict.fromkeys(one.column for one in same if one.column))[1:]:
            text += (
                f" {counted(len(others), 'more column')} with {first.cause}: {listing(others, 3)}."
            )
        keys, ways = [way.key for way in first.ways], []
        lists = [way for one in same for way in one.ways if isinstance(way.value, tuple)]
        lists = [way for way in lists if way.key in keys]
        advised = [Way(key, value, "") for key, value in (advice or {}).items() if key in keys]
        whole = _settings([*advised, *lists], source, first.names)
        for at, (key, value, effect) in enumerate(first.ways):
            # The advised lists are in the last line.
            is_gathered = advice and len(doubts) > 1 and (not at or len(causes) > _MOST_SPELLED_OUT)
            if not isinstance(value, tuple):
                ways.append(f"{option(key, value)} {effect}")
            elif is_gathered or len(whole[key]) > 3 * _MOST_SPELLED_OUT:
                ways.append(f"dataset.{key} {effect}")
            else:
                ways.append(f"{option(key, whole[key])} {effect}")
        return f"{text} {'; '.join(ways)}." if ways else text

    lines = [in_words(same) for same in list(causes.values())[:_MOST_SHOWN]]
    if len(causes) > 1:
        lines += [f"and {len(causes) - _MOST_SHOWN:,} more."] * (len(causes) > _MOST_SHOWN)
        lines = [f"{len(causes):,} things need a decision.", *(f"- {line}" for line in lines)]
    overrides = [option(key, value) for key, value in (advice or {}).items()]
    if sum(map(len, overrides)) > _LONGEST_ADVICE:
        overrides = []
        lines += ["dataset.ignore and dataset.columns take patterns, such as gene*."]
    if overrides:
        of_each = " of each" if len(causes) > 1 else ""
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
