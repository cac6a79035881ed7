"""Warnings of what a training table may mean, though nothing in it says so."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from dcdescent.io.encoding.preprocessing import Preprocessing
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import folded, listing, matching, option, spell
from dcdescent.io.tables.columns import FEW_LEVELS, MissingWords
from dcdescent.io.tables.roles import Located
from dcdescent.io.tables.table import Matrix, Table

_ROWS_LOOKED_AT = 1000
_TIME = re.compile(r"(.*[\W_])?(\w{0,8}time|days|months|years|survival|duration|stop)([\W_].*)?")
_EVENT = re.compile(r"(.*[\W_])?(f?stat(us)?|event|dead|death|died|cens(or\w*)?)([\W_].*)?")
_ENTRY = re.compile(r"(.*[\W_])?(t?start|entry|enter|begin|t0)([\W_]?time|[\W_].*)?")


def hints(
    content: Table | Matrix, learnt: Preprocessing, roles: dict[str, Located], source: DataFile
) -> Iterator[str]:
    target = roles["target"]
    numeric = [] if learnt.target_is_text else [target]
    if isinstance(content, Table):
        features = {one.name: one for one in learnt.columns or ()}
        own = [j for j, name in enumerate(content.names) if name in features]
        numeric += [(content, j) for j in own if not features[content.names[j]].levels]
        places = [j for table, j in numeric if table is content]
        yield from _of_a_code(content, places, learnt)
        yield from _of_counters(
            content, [j for j in places if content.names[j] in features], source
        )
        if not learnt.target_is_text:
            yield from _of_survival(content, own, target, source)
    yield from _of_labels(numeric, learnt.missing_words, source)


def _of_labels(numeric: list[Located], missing: MissingWords, source: DataFile) -> Iterator[str]:
    found = {}
    for table, j in numeric:
        for code, label in sorted(table.declared_of(j).labels.items()):
            if code not in missing.numbers and not missing.include(label, False):
                found[table.names[j]] = f"{spell(code)} is '{label}'"
    if names := list(compress(found, ~matching(list(found), source.numeric))):
        yield (
            f"Only some values of {listing(names, 3)} have labels, so the numbers are kept. In "
            f"'{names[0]}', {found[names[0]]}. dataset.missing_values takes a label that means a "
            "gap, and dataset.categorical makes each value a level."
        )


def _of_counters(table: Table, numeric: list[int], source: DataFile) -> Iterator[str]:
    if len(table.rows) <= FEW_LEVELS:
        return
    likely = compress(numeric, (np.diff(table.numbers[:3, numeric], axis=0) == 1).all(axis=0))
    names = [table.names[j] for j in likely if (np.diff(table.numbers[:, j]) == 1).all()]
    if found := tuple(compress(names, ~matching(names, source.numeric)))[:3]:
        yield (
            f"Column {listing(found)} only counts the rows, but is a feature. "
            f"{option('ignore', (*source.ignore, *found))} leaves it out; "
            f"{option('numeric', (*source.numeric, *found))} keeps it."
        )


def _of_a_code(table: Table, numeric: list[int], learnt: Preprocessing) -> Iterator[str]:
    """A whole number that a minority of rows repeat, further off than the other values spread."""
    sample = table.numbers[:: len(table.rows) // _ROWS_LOOKED_AT + 1][:, numeric]
    found: dict[float, list[str]] = {}
    for end in (np.fmin, np.fmax):
        codes = end.reduce(sample)
        counts = (sample == codes).sum(axis=0)
        is_likely = (codes != 0) & (codes % 1 == 0) & (counts > 1) & (2 * counts < len(sample))
        for k in np.flatnonzero(is_likely & ~np.isin(codes, learnt.missing_words.numbers)):
            rest = np.unique(sample[(sample[:, k] != codes[k]) & ~np.isnan(sample[:, k]), k])
            if len(rest) > FEW_LEVELS and _is_apart(codes[k], rest):
                found.setdefault(float(codes[k]), []).append(table.names[numeric[k]])
    for code, names in sorted(found.items(), key=lambda item: -len(item[1]))[:2]:
        if len(names) > 1 or re.fullmatch(r"-9+|99+", spell(code)):
            yield (
                f"{spell(code)} stands again and again in {listing(names, 3)}, far from the other "
                f"values. If it means a missing value, set "
                f"{option('missing_values', (*learnt.missing_values, spell(code)))}."
            )


def _is_apart(code: float, rest: np.ndarray) -> bool:
    gap = np.abs(rest - code).min()
    is_lone_negative = code < 0 <= rest[0] and gap > 10 * np.median(np.diff(rest))
    return bool(gap > np.ptp(rest) or is_lone_negative)


def _of_survival(table: Table, own: list[int], target: Located, source: DataFile) -> Iterator[str]:
    time, name = target[0].numbers[:, target[1]], target[0].names[target[1]]
    is_time = source.event or (_TIME.fullmatch(folded(name)) and not (time < 0).any())
    if source.entry or not is_time:
        return
    for j in own:
        other, values = table.names[j], table.numbers[:, j]
        if source.event and _ENTRY.fullmatch(folded(other)) and j not in table.words:
            if not (values >= time).any() and not matching([other], source.numeric)[0]:
                yield (
                    f"'{other}' is always below '{name}', but is a feature, and every row is at "
                    "risk from the beginning. If it is the time at which a row enters, set "
                    f"{option('entry', other)}."
                )
        elif (
            not source.event
            and _EVENT.fullmatch(folded(other))
            and len(set(table.spelled(j)) - {""}) == 2
        ):
            yield (
                f"This looks like survival data. If '{other}' says which values of '{name}' are "
                f"censored, set {option('event', other)}."
            )
            return
