"""From a table or a matrix to the chosen features, with the rule for missing values applied."""

import logging
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.advice import Doubts, Way, doubt
from dcdescent.io.encoding.preprocessing import Column, NewRows, Preprocessing, VariantColumn
from dcdescent.io.spelling import counted, folded, is_among, listing, loosely, means_missing, option
from dcdescent.io.tables import columns
from dcdescent.io.tables.columns import MissingWords
from dcdescent.io.tables.table import Content, Matrix, Table

logger = logging.getLogger(__name__)


_MOST_DENSE_LEVELS = 1000  # of one column. Beyond it the matrix would be nearly all zeros


class _Part(NamedTuple):
    column: Column
    own: np.ndarray  # which of its features are wanted
    values: np.ndarray  # numbers, or positions among its levels
    gaps: np.ndarray  # rows


@dataclass
class _Gaps:
    in_row: np.ndarray
    counts: np.ndarray  # whether each row does
    is_training: bool
    count: int = 0
    first_place: str = ""
    names: list[str] = field(default_factory=list)  # of the columns that have any
    words: dict[str, str] = field(default_factory=dict)  # such as NA, each with a text column


def features_of(
    content: Table | Matrix,
    learnt: Preprocessing,
    chosen: np.ndarray | None = None,
    counts: Any = True,
) -> NewRows:
    """All features, or the `chosen` ones. Other columns may be absent or faulty.

    All features, as training takes them, may overwrite a table's numbers. Only in the rows where
    `counts` is true is a gap reported: the others have been left out already.
    """
    n_rows = len(content.rows)
    gaps = _Gaps(np.zeros(n_rows, bool), np.broadcast_to(counts, n_rows), chosen is None)
    if isinstance(content, Matrix):
        X = _of_matrix(content, learnt, chosen, gaps)
        return NewRows(X, _usable(gaps, learnt))
    if learnt.columns is None:
        raise InputError(
            "it is a table with named columns, but the model was fitted to a matrix without "
            "names. Give it LIBSVM text, Matrix Market or an .npz file."
        )
    return _of_table(
        content, learnt, np.arange(learnt.n_features) if chosen is None else chosen, gaps
    )


def _of_table(table: Table, learnt: Preprocessing, chosen: np.ndarray, gaps: _Gaps) -> NewRows:
    if table.layout.headerless_width and not learnt.layout.headerless_width:
        # With only positions to go by, a column that is absent would shift the others.
        positions_of(table, [one.name for one in learnt.columns or ()])
    needed, doubts = learnt.columns_behind(chosen), Doubts(table.names)
    positions = positions_of(table, [column.name for column, _ in needed])
    starts = np.cumsum([0, *(len(own) for _, own in needed)]).tolist()
    parts = {}  # by their first feature
    for (column, own), j, start in zip(needed, positions, starts, strict=False):
        with doubts.noted(column.name):
            if column.levels is None:
                values = columns.as_numbers(table, j, learnt.missing_words)
                is_gap = np.isnan(values)
            else:
                values = _level_codes(table, j, column, learnt)
                is_gap = values < 0
            parts[start] = _Part(column, own, values, is_gap.nonzero()[0])
            if len(parts[start].gaps) and not isinstance(column, VariantColumn):
                _note_gaps(gaps, table, j, is_gap & gaps.counts, column)
    with doubts.noted():
        usable = _usable(gaps, learnt)
    doubts.raise_any()
    widest = max((len(own) for _, own in needed), default=0)
    if widest > _MOST_DENSE_LEVELS and len(chosen) > 4 * len(needed):
        blocks = [_sparse_block(part, usable & gaps.counts) for part in parts.values()]
        return NewRows(sparse.hstack(blocks, format="csc"), usable)
    X = _room_for_features(table, len(chosen), may_overwrite=gaps.is_training)
    _move_columns({k: part.values for k, part in parts.items() if not part.column.levels}, X)
    for start, part in parts.items():
        if len(part.gaps) or part.column.levels or len(part.column.fill) > 1:
            _complete(X[:, start : start + len(part.own)], part)
    return NewRows(X, usable)


def _complete(block: np.ndarray, part: _Part) -> np.ndarray:
    """A column's features, of which the first holds a numeric column's values already."""
    column, own = part.column, part.own
    if column.levels:
        block[:] = part.values[:, None] == own + len(column.levels) - len(column.fill)
    elif own[-1]:  # the mark of its gaps
        block[:, -1] = 0.0
    if len(part.gaps):
        block[part.gaps] = np.array(column.fill)[own]
    return block


def _sparse_block(part: _Part, is_used: np.ndarray) -> sparse.csc_array:
    column, own, values, gaps = part
    if len(column.fill) <= 2:
        return sparse.csc_array(_complete(np.tile(values[:, None], len(own)).astype(float), part))
    rows, gaps = np.flatnonzero(values >= 0), gaps[is_used[gaps]]
    shape = len(values), len(column.fill)
    block = sparse.csc_array((np.ones(len(rows)), (rows, values[rows])), shape)[:, own]
    is_gap = sparse.csc_array((np.ones(len(gaps)), (gaps, 0 * gaps)), (len(values), 1))
    return block + is_gap @ sparse.csc_array(np.array(column.fill)[None, own])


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
    first, step = X.ctypes.data, X.strides[1]
    moves_down = {k: first + k * step <= values.ctypes.data for k, values in sources.items()}
    down, up = ([k for k in sources if moves_down[k] == way] for way in (True, False))
    for k in down + up[::-1]:
        X[:, k] = sources[k]


def _note_gaps(gaps: _Gaps, table: Table, j: int, is_gap: np.ndarray, column: Column) -> None:
    if not is_gap.any():
        return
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
    # A file may have declared NA to be a level.
    kept = [level for level in levels if level and means_missing(level, False)]
    missing = MissingWords(learnt.missing_values, (*learnt.not_missing, *kept))
    words = columns.as_words(table, j, missing)
    known = {level: code for code, level in enumerate(levels)}
    distinct = set(words)
    # An older model has b'a' for stored bytes, and NaT for a missing time.
    older = {word: str(word.encode()) if word else "NaT" for word in distinct - known.keys()}
    known |= {word: known[level] for word, level in older.items() if level in known}
    for key in (folded, loosely) if distinct - known.keys() - {""} else ():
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
                cause="a new level",
            )
        logger.warning("%s It counts as missing.", finding[0].upper() + finding[1:])
    return codes


def _of_matrix(
    matrix: Matrix, learnt: Preprocessing, chosen: np.ndarray | None, gaps: _Gaps
) -> Any:
    described = learnt.columns or ()
    if not (learnt.marked or any(len(one.fill) > 1 and not one.levels for one in described)):
        return _filled(matrix, learnt, chosen, gaps)[0]
    features = np.arange(learnt.n_features) if chosen is None else chosen
    if described:
        width, origins = len(described), learnt.starts.searchsorted(features, side="right") - 1
        is_mark = features > learnt.starts[origins]
        described = tuple(replace(one, fill=one.fill[:1]) for one in described)
    else:
        width = learnt.n_features - len(learnt.marked)
        is_mark, origins = features >= width, features.copy()
        origins[is_mark] = np.array(learnt.marked)[features[is_mark] - width]
    is_encoded = matrix.X.shape[1] == learnt.n_features and matrix.layout.index_base is None
    if is_encoded and tuple(matrix.names) in ((), learnt.feature_names):  # as a Dataset is
        plain = Preprocessing.of_plain_features(learnt.n_features, None)
        return _filled(matrix, plain, chosen, gaps)[0]
    used, places = np.unique(origins, return_inverse=True)
    plain = replace(learnt, n_features=width, columns=described or None, marked=())
    X, at = _filled(matrix, plain, used, gaps)
    marks = sparse.csc_array((np.ones(len(at[0])), at), X.shape)
    both = (
        sparse.hstack([X, marks], "csc") if sparse.issparse(X) else np.hstack([X, marks.toarray()])
    )
    return both[:, places + len(used) * is_mark]


def gaps_of(X: Any, missing: MissingWords) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Which stored values of a dense or CSC matrix are missing, and their rows and columns."""
    values = X.data if sparse.issparse(X) else X
    is_gap = ~np.isfinite(values)
    if missing.added:
        is_gap |= np.isin(values, missing.numbers)
    if not sparse.issparse(X):
        return is_gap, np.nonzero(is_gap if is_gap.any() else is_gap[:0])
    at = np.flatnonzero(is_gap)
    return is_gap, (X.indices[at], np.searchsorted(X.indptr, at, side="right") - 1)


def _filled(
    matrix: Matrix, learnt: Preprocessing, chosen: np.ndarray | None, gaps: _Gaps
) -> tuple[Any, tuple[np.ndarray, np.ndarray]]:
    """The chosen columns without gaps, and the rows and columns of those."""
    X = _with_our_columns(matrix, learnt, chosen)
    is_gap, (rows, places) = gaps_of(X, learnt.missing_words)
    features = places if chosen is None else chosen[places]
    if len(rows):
        X = X.copy()  # it may be the caller's
        fills = learnt.fills or [one.fill[0] for one in learnt.columns or ()]
        (X.data if sparse.issparse(X) else X)[is_gap] = np.array(fills)[features] if fills else 0.0
    if len(at := np.flatnonzero(gaps.counts[rows])):
        gaps.in_row[rows[at]], gaps.count, k = True, len(at), at[rows[at].argmin()]
        name = learnt.feature_name(int(features[k]))
        gaps.first_place = f"{matrix.row_noun} {matrix.rows[rows[k]]}, {name}"
    return X, (rows, places)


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
        positions = positions_of(matrix, [described[k].name for k in features])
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
        where = f", under {listing(gaps.names)}" if gaps.names[1:] else ""
        plural = "s" if gaps.names[1:] else ""
        raise doubt(
            f"{place}: the value is missing or not finite "
            f"({gaps.count:,} in all, in {rows}{where}).",
            Way("missing", "mark", "fills the gaps, and adds features that mark them")
            if gaps.is_training
            else None,
            Way("missing", "fill", "only fills them" if gaps.is_training else "fills the gaps"),
            Way("missing", "drop", "leaves such rows out"),
            Way("ignore", tuple(gaps.names), f"leaves out the column{plural}")
            if 0 < len(gaps.names) <= 20
            else None,
            Way("not_missing", words, f"makes {listing(words)} a level of a text column")
            if words
            else None,
        )
    if learnt.missing != "drop":
        logger.info("Filled %s, such as %s.", counted(gaps.count, "missing value"), place)
        return np.ones_like(gaps.in_row)
    logger.info("Left out %s with a missing value, such as %s.", rows, place)
    if words:
        note = "'%s' in the column '%s' counts as missing. If it is a level, set %s."
        logger.warning(note, words[0], gaps.words[words[0]], option("not_missing", words))
    return ~gaps.in_row


def positions_of(content: Content, names: list[str]) -> list[int]:
    found = [content.find(name) for name in names]
    if lacking := [name for name, j in zip(names, found, strict=True) if j is None]:
        is_turned = isinstance(content, Table) and is_among(lacking, content.spelled(0)).all()
        raise doubt(
            f"it lacks {counted(len(lacking), 'column')} that the model needs: "
            f"{listing(lacking, 20)}. Its columns are {listing(filter(None, content.names))}.",
            Way("transpose", not content.layout.transpose, "finds them") if is_turned else None,
        )
    return [j for j in found if j is not None]
