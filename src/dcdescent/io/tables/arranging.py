"""Omics layouts: features in rows, and names that stand more than once."""

import logging
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.advice import Way, doubt
from dcdescent.io.options import DataFile, RepeatedRule
from dcdescent.io.spelling import listing, matching, means_missing
from dcdescent.io.tables import checks
from dcdescent.io.tables.table import ROW_NAMES, Content, Layout, Matrix, Table, Wanted

logger = logging.getLogger(__name__)


def transposed(table: Table, source: DataFile, wanted: Wanted) -> Table:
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
    learnt = wanted.learnt or Layout()
    ignore, chosen = source.ignore or learnt.ignore, source.columns or learnt.columns
    if not wanted.learnt:
        Content(names=[*table.names, *names], rows=table.rows).require("dataset.columns", chosen)
    is_sample = ~matching(table.names, (*ignore, "", ROW_NAMES))
    if (is_chosen := matching(table.names, chosen) & (np.arange(len(is_sample)) != key)).any():
        is_sample &= is_chosen
    samples = _without_text(
        table, [j for j in np.flatnonzero(is_sample).tolist() if j != key], source, wanted
    )
    if wanted.learnt and not source.ignore and (left := matching(table.names, ignore)).any():
        logger.info("Ignored, as in training: %s.", listing(compress(table.names, left), 3))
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
        layout=replace(table.layout, transpose=True, ignore=ignore, columns=chosen),
    )
    for j in np.flatnonzero(matching(result.names, wanted.as_text)).tolist():
        result.words[j], result.numbers[:, j] = result.spelled(j), np.nan
    return result


def _without_text(table: Table, samples: list[int], source: DataFile, wanted: Wanted) -> list[int]:
    """Beside columns of numbers, one of text is no sample, such as a gene's description."""
    texts = dict.fromkeys(j for j in samples if _is_all_text(table, j))
    if len(texts) in (0, len(samples)):
        return samples
    names = tuple(table.names[j] for j in texts)
    if 2 * len(texts) >= len(samples):  # too many to leave out unasked
        words, learnt = set().union(*(table.words[j] for j in texts)) - {""}, wanted.learnt
        if (wanted.as_text if learnt else source.categorical) or words <= set(
            source.missing_values
        ):
            return samples
        if not learnt:
            raise doubt(
                f"{len(names):,} of its {len(samples):,} columns hold no numbers, so they are "
                f"no samples: {listing(names, 3)}.",
                Way("ignore", names, "leaves them out"),
                names=table.names,
            )
    logger.info("Not samples, since they hold text and no number: %s.", listing(names))
    return [j for j in samples if j not in texts]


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
