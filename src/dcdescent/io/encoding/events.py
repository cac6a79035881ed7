"""Which values of a survival file's event column mean the event, and which a censored row."""

import logging

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.advice import Way, doubt
from dcdescent.io.spelling import listing, loosely
from dcdescent.io.tables.table import Table

logger = logging.getLogger(__name__)

_PLAIN_CODES = {"0": False, "1": True, "false": False, "true": True}
# Only ever advised: R codes the event as 2, and other software the censored rows.
_LIKELY_EVENTS = ("2", "yes", "y", "dead", "death", "died", "deceased", "1:deceased", "event")
_MOST_OFFERED = 4


def event_codes(
    table: Table, j: int, words: np.ndarray, chosen: tuple[str, ...]
) -> dict[str, bool]:
    """For each value of the column, whether it is an event. `chosen` is dataset.event_value."""
    values, name = sorted(set(words) - {""}), table.names[j]
    keys = {loosely(value): value for value in values}
    if chosen:
        if absent := [value for value in chosen if loosely(value) not in keys]:
            raise InputError(
                f"dataset.event_value names {listing(absent)}, but the column '{name}' holds "
                f"{listing(values)}."
            )
        return codes_with(words, chosen)
    if keys.keys() <= _PLAIN_CODES.keys():
        if "censor" in name.casefold():
            note = "In '%s', 1 or true is the event. If it marks a censored row, set %s."
            logger.warning(note, name, f"dataset.event_value={min(values, default=0)}")
        return _PLAIN_CODES
    likely = [value for key, value in keys.items() if key in _LIKELY_EVENTS]
    offered = list(dict.fromkeys([*likely, *values]))[:_MOST_OFFERED]
    raise doubt(
        f"the column '{name}' holds {listing(values)}, not 1 for an event and 0 for a censored "
        "row.",
        *(Way("event_value", value, f"makes '{value}' the event") for value in offered),
        has_default=len(likely) == 1 and len(values) <= 2,
    )


def codes_with(words: np.ndarray, chosen: tuple[str, ...]) -> dict[str, bool]:
    """The chosen values are events, and all others are censored."""
    events = set(map(loosely, chosen))
    return {key: key in events for key in sorted(map(loosely, set(words) - {""}))}


def events_of(words: np.ndarray, codes: dict[str, bool]) -> np.ndarray:
    """1 for an event, 0 for a censored row, and NaN for a gap or a value without a code."""
    known = codes or _PLAIN_CODES
    numbers = {word: known.get(loosely(word), np.nan) for word in set(words)}
    return np.array([numbers[word] for word in words], dtype=float)
