"""From a table or a matrix to the chosen features, with the rule for missing values applied."""

import logging
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.datasets._files import columns, limits
from dcdescent.datasets._files.advice import Doubts, Way, doubt
from dcdescent.datasets._files.preprocessing import Column, NewRows, Preprocessing
from dcdescent.datasets._files.spelling import counted, folded, listing, loosely, option
from dcdescent.datasets._files.table import Content, Matrix, Table, is_among
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)


@dataclass
class _Gaps:
    in_row: np.ndarray
    count: int = 0
    first_place: str = ""
    names: list[str] = field(default_factory=list)  # of the columns that have any
    words: dict[str, str] = field(default_factory=dict)  # such as NA, each with a text column


def features_of(
    content: Table | Matrix, learnt: Preprocessing, chosen: np.ndarray | None = None
) -> NewRows:
    """All features, or the `chosen` ones. Other columns may be absent or faulty.

    All features, as training takes them, may overwrite a table's numbers.
    """
    if isinstance(content, Matrix):
        return _of_matrix(content, learnt, chosen)
    if learnt.columns is None:
        raise InputError(
            "it is a table with named columns, but the model was fitted to a matrix without "
            "names. Give it LIBSVM text, Matrix Market or an .npz file."
        )
    if chosen is None:
        return _of_table(content, learnt, np.arange(learnt.n_features), may_overwrite=True)
    return _of_table(content, learnt, chosen, may_overwrite=False)


def _of_table(
    table: Table, learnt: Preprocessing, chosen: np.ndarray, may_overwrite: bool
) -> NewRows:
    if table.layout.headerless_width and not learnt.layout.headerless_width:
        # With only positions to go by, a column that is absent would shift the others.
        _positions(table, [one.name for one in learnt.columns or ()])
    needed = learnt.columns_behind(chosen)
    positions = _positions(table, [column.name for column, _ in needed])
    X = _room_for_features(table, len(chosen), may_overwrite)
    gaps, doubts = _Gaps(np.zeros(len(X), dtype=bool)), Doubts()
    starts = np.cumsum([0, *(len(own) for _, own in needed)]).tolist()
    numbers, codes = {}, {}  # by the first feature of their column
    for (column, _), j, start in zip(needed, positions, starts, strict=False):
        with doubts.noted():
            if column.levels is None:
                numbers[start] = columns.as_numbers(table, j, learnt.missing_words)
            else:
                codes[start] = _level_codes(table, j, column, learnt)
    _move_columns(numbers, X)
    for (column, own), j, start in zip(needed, positions, starts, strict=False):
        block = X[:, start : start + len(own)]
        if start in codes:
            block[:] = codes[start][:, None] == own + len(column.levels or ()) - len(column.fill)
        elif start not in numbers:  # it is in doubt
            continue
        is_gap = codes[start] < 0 if start in codes else np.isnan(block[:, 0])
        if is_gap.any():
            block[is_gap] = np.array(column.fill)[own]
            _note_gaps(gaps, table, j, is_gap, column)
    with doubts.noted():
        usable = _usable(gaps, learnt)
    doubts.raise_any()
    return NewRows(X, usable)


def _room_for_features(table: Table, width: int, may_overwrite: bool) -> np.ndarray:
    """The table's own memory, if the features fill most of it."""
    n_rows, memory = len(table.rows), table.numbers.base
    is_free = may_overwrite and table.numbers.strides[0] == table.numbers.itemsize
    is_usable = is_free and memory is not None and memory.flags.f_contiguous
    if is_usable and memory is not None and n_rows * width <= memory.size < 2 * n_rows * width:
        return memory.ravel(order="F")[: n_rows * width].reshape((n_rows, width), order="F")
    limits.require_dense(n_rows, width, bytes_per_cell=8)
    return np.empty((n_rows, width), order="F")


def _move_columns(sources: dict[int, np.ndarray], X: np.ndarray) -> None:
    """X[:, k] = sources[k], in an order that overwrites none that lies in X's memory unread."""
    moves_down = {k: X[:, k].ctypes.data <= values.ctypes.data for k, values in sources.items()}
    down, up = ([k for k in sources if moves_down[k] == way] for way in (True, False))
    for k in down + up[::-1]:
        X[:, k] = sources[k]


def _note_gaps(gaps: _Gaps, table: Table, j: int, is_gap: np.ndarray, column: Column) -> None:
    gaps.in_row |= is_gap
    gaps.count += int(is_gap.sum())
    gaps.first_place = gaps.first_place or table.place(int(is_gap.argmax()), j)
    gaps.names.append(column.name)
    if column.levels and j in table.words:
        for word in set(table.words[j][is_gap]):
            if folded(word) in ("na", "nan", "null"):  # which are also a region, a name, a genotype
                gaps.words.setdefault(word, column.name)


def _level_codes(table: Table, j: int, column: Column, learnt: Preprocessing) -> np.ndarray:
    """Each row's position among the column's levels, or -1 where its level is missing or new."""
    levels = column.levels or ()
    words = columns.as_words(table, j, learnt.missing_words)
    known = {level: code for code, level in enumerate(levels)}
    distinct = set(words)
    for key in (folded, loosely):
        if len(alike := {key(level): code for code, level in enumerate(levels)}) == len(levels):
            known = {word: alike[key(word)] for word in distinct if key(word) in alike} | known
    codes = np.fromiter(map(known.get, words, repeat(-1)), np.intp, len(words))
    if new := sorted(distinct - known.keys() - {""}):
        i = int(np.argmax((codes < 0) & (words != "")))
        others = [word for word in new if word != words[i]]
        finding = (
            f"{table.place(i, j)}: {listing([words[i]])} was not in the training file, which had "
            f"{listing(level for level in levels if level)}."
        ) + (f" Also new: {listing(others)}." if others else "")
        if learnt.missing == "error":
            raise doubt(
                finding,
                Way("missing", "fill", "gives such a row the average of the levels"),
                Way("missing", "drop", "leaves its prediction empty"),
            )
        logger.warning("%s It counts as missing.", finding[0].upper() + finding[1:])
    return codes


def _of_matrix(matrix: Matrix, learnt: Preprocessing, chosen: np.ndarray | None) -> NewRows:
    X = _with_our_columns(matrix, learnt, chosen)
    values = X.data if sparse.issparse(X) else X
    is_gap = ~np.isfinite(values)
    if learnt.missing_values:
        is_gap |= np.isin(values, learnt.missing_words.numbers)
    gaps = _Gaps(np.zeros(X.shape[0], dtype=bool))
    if is_gap.any():
        X = X.copy()  # it may be the caller's
        if sparse.issparse(X):
            at = np.flatnonzero(is_gap)
            rows, places = X.indices[at], np.searchsorted(X.indptr, at, side="right") - 1
        else:
            rows, places = np.nonzero(is_gap)
        features = places if chosen is None else chosen[places]
        fills = learnt.fills or [one.fill[0] for one in learnt.columns or ()]
        (X.data if sparse.issparse(X) else X)[is_gap] = np.array(fills)[features] if fills else 0.0
        gaps.in_row[rows], gaps.count, k = True, len(rows), int(rows.argmin())
        name = learnt.feature_name(int(features[k]))
        gaps.first_place = f"{matrix.row_noun} {matrix.rows[rows[k]]}, {name}"
    return NewRows(X, _usable(gaps, learnt))


def _with_our_columns(matrix: Matrix, learnt: Preprocessing, chosen: np.ndarray | None) -> Any:
    X, (n_rows, width), described = matrix.X, matrix.X.shape, learnt.columns
    is_open_ended = matrix.layout.index_base is not None
    if described and (is_open_ended or any(one.levels for one in described)):
        raise InputError(
            "it is a matrix without names, but the model finds its columns by name: "
            f"{listing(one.name for one in described)}."
        )
    if described and matrix.names:
        features = range(len(described)) if chosen is None else chosen
        positions = _positions(matrix, [described[k].name for k in features])
        return X if positions == list(range(width)) else X[:, positions]
    if width != learnt.n_features and not is_open_ended:
        raise InputError(f"it has {width:,} columns, and the model needs {learnt.n_features:,}.")
    if width > learnt.n_features:
        logger.warning(
            "Indices above %d were not in the training file, and have no effect.",
            learnt.n_features - 1 + (matrix.layout.index_base or 0),
        )
    if chosen is None:
        return X
    X = X[:, chosen[chosen < width]]
    if X.shape[1] < len(chosen):
        X.resize((n_rows, len(chosen)))
    return X


def _usable(gaps: _Gaps, learnt: Preprocessing) -> np.ndarray:
    if not gaps.count:
        return ~gaps.in_row
    place, rows = gaps.first_place, counted(int(gaps.in_row.sum()), "row")
    words = tuple(sorted(word for word in gaps.words if word not in learnt.missing_values))
    if learnt.missing == "error":
        where = f", under {listing(gaps.names, 20)}" if gaps.names[1:] else ""
        plural = "s" if gaps.names[1:] else ""
        raise doubt(
            f"{place}: the value is missing or not finite "
            f"({gaps.count:,} in all, in {rows}{where}).",
            Way("missing", "fill", "fills the gaps"),
            Way("missing", "drop", "leaves such rows out"),
            Way("ignore", tuple(gaps.names), f"leaves out the column{plural}")
            if 0 < len(gaps.names) <= 20
            else None,
            Way("not_missing", words, f"makes {listing(words)} a level of a text column")
            if words
            else None,
        )
    if learnt.missing == "fill":
        logger.info("Filled %s, such as %s.", counted(gaps.count, "missing value"), place)
        return np.ones_like(gaps.in_row)
    logger.info("Left out %s with a missing value, such as %s.", rows, place)
    if words:
        note = "'%s' in the column '%s' counts as missing. If it is a level, set %s."
        logger.warning(note, words[0], gaps.words[words[0]], option("not_missing", words))
    return ~gaps.in_row


def _positions(content: Content, names: list[str]) -> list[int]:
    found = [content.find(name) for name in names]
    if lacking := [name for name, j in zip(names, found, strict=True) if j is None]:
        is_turned = isinstance(content, Table) and is_among(lacking, content.spelled(0)).all()
        raise doubt(
            f"it lacks {counted(len(lacking), 'column')} that the model needs: "
            f"{listing(lacking, 20)}. Its columns are {listing(filter(None, content.names))}.",
            Way("transpose", not content.layout.transpose, "finds them") if is_turned else None,
        )
    return [j for j in found if j is not None]
