"""Omics layouts: features in rows, and names that stand more than once."""

import logging
from dataclasses import replace

import numpy as np
from scipy import sparse

from dcdescent.datasets._files import checks, limits
from dcdescent.datasets._files.options import RepeatedRule
from dcdescent.datasets._files.spelling import listing, means_missing
from dcdescent.datasets._files.table import ROW_NAMES, Matrix, Table, Wanted, is_among
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)


def transposed(table: Table, ignored: tuple[str, ...], wanted: Wanted) -> Table:
    """Each row becomes a column, named by its first cell. The headings become row names."""
    checks.check_no_totals(table)
    key = _naming_column(table)
    unnamed: tuple[str, ...] = ()
    if key is None:
        names = [f"x{i + 1}" for i in range(len(table.rows))]
    else:
        logger.info("Each row is a feature, named by the column '%s'.", table.names[key])
        cells = table.spelled(key)
        names = [name or table.row_place(i) for i, name in enumerate(cells)]
        unnamed = tuple(table.row_place(i) for i in np.flatnonzero(cells == "").tolist())
    is_sample = ~is_among(table.names, (*ignored, "", ROW_NAMES))
    samples = [j for j in np.flatnonzero(is_sample).tolist() if j != key]
    notes = {j for j in samples if _is_all_text(table, j)}
    if 0 < 2 * len(notes) < len(samples):
        about = listing(table.names[j] for j in sorted(notes))
        logger.info("Not samples, since they hold text and no number: %s.", about)
        samples = [j for j in samples if j not in notes]
    if not samples:
        raise InputError("it has no column of values to transpose. Is dataset.separator needed?")

    limits.require_dense(len(samples), len(names))
    numbers = np.full((len(samples), 1 + len(names)), np.nan, order="F")
    words = {0: np.array([table.names[j] for j in samples], dtype=object)}
    for i, j in enumerate(samples):
        numbers[i, 1:] = table.numbers[:, j]
        for row in np.flatnonzero(table.words[j] != "").tolist() if j in table.words else ():
            if row + 1 not in words:
                words[row + 1] = np.full(len(samples), "", dtype=object)
            words[row + 1][i] = table.words[j][row]
    result = Table(
        numbers,
        words,
        has_row_names=True,
        is_transposed=True,
        unnamed=unnamed,
        names=[ROW_NAMES, *names],
        rows=np.array(samples) + 1,
        row_noun="column",
        layout=replace(table.layout, transpose=True),
    )
    for j in np.flatnonzero(is_among(result.names, wanted.as_text)).tolist():
        result.words[j], result.numbers[:, j] = result.spelled(j), np.nan
    return result


def _naming_column(table: Table) -> int | None:
    first = table.numbers[:, 0]
    has_row_names = table.names[0] == ROW_NAMES
    if 2 * np.isnan(first).sum() > len(first) and 0 in table.words:
        return 0
    # Genes also have numbers for names. Those are whole, and seldom repeated.
    is_whole = not (first[~np.isnan(first)] % 1).any()
    is_varied = 2 * len(np.unique(first)) > len(first)
    is_index = has_row_names and (np.diff(first) == 1).all()  # as pandas writes it
    texts = [j for j in sorted(table.words) if _is_all_text(table, j)]
    if texts and (is_index or not is_whole or texts == [len(table.names) - 1]):
        return texts[0]
    is_named = is_whole and is_varied and not table.layout.headerless_width
    return 0 if has_row_names or is_named else None


def _is_all_text(table: Table, j: int) -> bool:
    words = table.words.get(j, ())
    has_text = any(not means_missing(word, True) for word in words)
    return has_text and bool(np.isnan(table.numbers[:, j]).all())


def with_distinct_names(content: Table | Matrix, rule: RepeatedRule) -> Table | Matrix:
    positions: dict[str, list[int]] = {}
    for j, name in enumerate(content.names):
        positions.setdefault(name, []).append(j)
    groups = [
        group for name, group in positions.items() if group[1:] and name not in ("", ROW_NAMES)
    ]
    names = list(content.names)
    for group in groups:
        for count, j in enumerate(group, 1):
            # A column with no name is no feature.
            names[j] = f"{names[j]}#{count}" if rule == "number" else names[j] * (count == 1)
    content = replace(content, names=names, layout=replace(content.layout, repeated=rule))
    if rule == "mean" and groups:
        _average(content, groups)
    return content


def _average(content: Table | Matrix, groups: list[list[int]]) -> None:
    """Put each group's mean in its first column. In a table it is over the values present."""
    if isinstance(content, Matrix):
        mixing = sparse.eye_array(len(content.names), format="lil")
        for group in groups:
            mixing[group, group[0]] = 1 / len(group)
        content.X = content.X @ mixing.tocsc()
        return
    for group in groups:
        for j in group:
            for i, word in enumerate(content.words.get(j, ())):
                if not means_missing(word, True):
                    raise InputError(
                        f"{content.row_place(i)} has '{word}' under the repeated name "
                        f"'{content.names[group[0]]}', so dataset.repeated cannot be mean."
                    )
        values = content.numbers[:, group]
        counts = (~np.isnan(values)).sum(axis=1)
        content.numbers[:, group[0]] = np.nansum(values, axis=1) / np.where(counts, counts, np.nan)
        content.words.pop(group[0], None)
