"""What a training file says beside its features: the target, and each other role."""

import logging
from dataclasses import dataclass

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.advice import Doubts, Way, doubt
from dcdescent.io.encoding.events import event_codes, events_of
from dcdescent.io.options import DataFile, key_of, target_roles
from dcdescent.io.spelling import counted, listing, matching, spell
from dcdescent.io.tables import checks, columns
from dcdescent.io.tables.columns import MissingWords
from dcdescent.io.tables.roles import Located
from dcdescent.io.tables.table import Table

logger = logging.getLogger(__name__)

_NOUNS = {"weights": "weight", "strata": "stratum", "entry": "time of entry"}
_MOST_SKIPPED = 10


@dataclass
class Outcomes:
    """Each role's column: words with "" for a gap, or numbers with NaN."""

    values: dict[str, np.ndarray]
    event_codes: dict[str, bool]

    @property
    def has_classes_in_words(self) -> bool:
        return "target" in self.values and self.values["target"].dtype.kind != "f"

    @property
    def strata(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.values.get("strata", ())) - {""}))

    @property
    def is_complete(self) -> np.ndarray:
        return np.all([_is_present(one) for one in self.values.values()], axis=0)

    @property
    def labels(self) -> np.ndarray:
        """One target, a column for each of several, or time, event and the stratum's position."""
        parts = [self.values[role] for role in target_roles(self.values)]
        if "event" in self.values:
            parts.append(self.values["event"])
        if "strata" in self.values:
            parts.append(np.searchsorted(np.array(self.strata, object), self.values["strata"]))
        return parts[0] if len(parts) == 1 else np.column_stack(parts)


def read_outcomes(
    roles: dict[str, Located], source: DataFile, missing: MissingWords, doubts: Doubts
) -> Outcomes:
    """An exposure becomes the offset. A column in doubt is noted, and may be absent."""
    found = Outcomes({}, {})
    has_one_target = len(target_roles(roles)) == 1 and "event" not in roles
    for role, (table, j) in roles.items():
        with doubts.noted(table.names[j]):
            if role == "event":
                words = columns.as_words(table, j, missing)
                found.event_codes = event_codes(table, j, words, tuple(source.event_value))
                values = events_of(words, found.event_codes)
            elif role == "strata":
                values = columns.as_words(table, j, missing)
            elif role == "target" and has_one_target and columns.holds_words(table, j, missing):
                values = _classes(table, j, source, missing)
            else:
                values = numbers_of(role, table, j, missing)
            if role == "entry" and "target" in found.values:
                rule = "a row is at risk on (entry, time], so its entry must be below its time"
                _refuse(values >= found.values["target"], rule, table, j)
            if not (present := _is_present(values)).any():
                raise InputError(f"the {_noun(role)} '{table.names[j]}' has no values.")
            is_new_gap = ~present & found.is_complete
            found.values["offset" if role == "exposure" else role] = values
            _check_gaps(is_new_gap, role, table, j, source)
    return found


def numbers_of(role: str, table: Table, j: int, missing: MissingWords) -> np.ndarray:
    """A role's column, with NaN for a gap. Of an exposure, its logarithm."""
    if columns.holds_words(table, j, missing) and columns.common_unit(table, j, missing) is None:
        word = listing(columns.stray_words(table, j, missing)[:1])
        raise InputError(
            f"here dataset.{key_of(role)} needs numbers, but the column '{table.names[j]}' has "
            f"words such as {word}."
        )
    values = columns.as_numbers(table, j, missing, is_feature=False).copy()
    if role == "weights":
        _refuse(values < 0, "a weight cannot be negative", table, j)
    if role == "exposure":
        _refuse(values <= 0, "an exposure must be above zero", table, j)
        return np.log(values)
    return values


def _refuse(is_wrong: np.ndarray, rule: str, table: Table, j: int) -> None:
    if rows := np.flatnonzero(is_wrong).tolist():
        raise doubt(
            f"{table.place(rows[0], j)}: {rule}, but it is "
            f"{spell(float(table.numbers[rows[0], j]))} ({counted(len(rows), 'row')} in all).",
            table.skipping(rows) if len(rows) <= _MOST_SKIPPED else None,
        )


def _classes(table: Table, j: int, source: DataFile, missing: MissingWords) -> np.ndarray:
    words = columns.as_words(table, j, missing)
    if not matching(table.names, source.categorical)[j]:
        checks.check_levels(table, j, words, missing, max_levels=None)
    labels = words.astype(str)
    _, first, counts = np.unique(labels, return_index=True, return_counts=True)
    for i in first[(counts == 1) & (labels[first] != "")][:3]:
        logger.warning("Only %s has the class '%s'. Is it a typo?", table.place(i, j), labels[i])
    return labels


def _is_present(values: np.ndarray) -> np.ndarray:
    return ~np.isnan(values) if values.dtype.kind == "f" else values != ""


def _noun(role: str) -> str:
    return _NOUNS.get(role, key_of(role))


def _check_gaps(is_gap: np.ndarray, role: str, table: Table, j: int, source: DataFile) -> None:
    if is_gap.any():
        place, rows = table.place(int(is_gap.argmax()), j), counted(int(is_gap.sum()), "row")
        if source.missing in (None, "error"):
            raise doubt(
                f"{place}: the {_noun(role)} is missing ({rows} in all).",
                Way("missing", "drop", "leaves such rows out, as mark and fill do"),
                cause=f"a missing {_noun(role)}",
            )
        logger.info("Left out %s with no %s, such as %s.", rows, _noun(role), place)
