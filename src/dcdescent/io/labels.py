"""Labels in a second file, joined by name where both files have names, and otherwise by order."""

import logging
import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.advice import DoubtError, Way, doubt
from dcdescent.io.detection import read_file
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import counted, folded, is_among, listing, spell, to_number
from dcdescent.io.tables.table import ROW_NAMES, Content, Field, Matrix, Table, Wanted
from dcdescent.io.tables.text import first_bytes
from dcdescent.io.tables.typed import table_of

logger = logging.getLogger(__name__)

_MOST_COMPARED = 10

Names = tuple[str, np.ndarray]  # a column that may name the rows, and its cells


def join_labels(content: Table | Matrix, source: DataFile, wanted: Wanted) -> None:
    """Put the columns of dataset.target_path beside the content, a row for each of its rows."""
    assert source.target_path is not None
    name, candidates = source.target_path.name, _naming_columns(content)
    with in_labels(name):
        labels = read_labels(source, wanted, len(content.rows), candidates)
    keys = (
        np.flatnonzero(~is_among(labels.names, wanted.roles)).tolist() if labels.names[1:] else []
    )
    best = _best_join(candidates, labels, keys)
    if best is None:
        _check_not_in_headings(content, labels, keys, name)
        _check_names_agree(candidates, labels, keys, name)
        labels = _in_order(labels, content, source, name)
    else:
        (column, cells), j, rows = best
        logger.info("Joined %s by the names in its column '%s'.", name, labels.names[j])
        labels = with_rows(replace(labels, origin=name), rows, cells, source, wanted)
        labels.numbers[:, j], labels.words[j] = np.nan, cells
        labels = replace(labels, names=[*labels.names[:j], ROW_NAMES, *labels.names[j + 1 :]])
        content.joined_by = column
    if len(labels.names) == 1:
        labels = replace(labels, names=[source.roles.get("target", labels.names[0])])
    content.beside = replace(labels, origin=name)


@contextmanager
def in_labels(file: str) -> Iterator[None]:
    """Name the file in an error. The keys that a doubt offers would apply to the other file."""
    try:
        yield
    except InputError as error:
        reason = error.doubts[0].finding if isinstance(error, DoubtError) else error
        raise InputError(f"{file}: {reason}") from error


def with_rows(
    labels: Table, rows: np.ndarray, samples: np.ndarray, source: DataFile, wanted: Wanted
) -> Table:
    """The row of each sample, or an empty one where that is −1."""
    if (is_absent := rows < 0).any() and source.missing in (None, "error") and not wanted.learnt:
        raise doubt(
            f"{labels.origin} lacks {counted(int(is_absent.sum()), 'sample')}: "
            f"{listing(samples[is_absent])}.",
            Way("missing", "drop", "leaves out the rows with no target"),
        )
    labels = replace(labels.take(rows), samples=samples)
    labels.numbers[is_absent], labels.rows[is_absent] = np.nan, 0
    for words in labels.words.values():
        words[is_absent] = ""
    return labels


def no_name_in_both(ours: Iterable[np.ndarray], labels: Table, keys: Iterable[int]) -> str:
    """Shows the two names that are most alike, of any of these columns."""
    mine = [name for cells in ours for name in cells[:_MOST_COMPARED].tolist()]
    pairs = []
    for j in keys:
        theirs = sorted(labels.spelled(j))
        for name in mine:  # beside its neighbours in order, and beside the name most like it
            at = bisect(theirs, name)
            near = theirs[max(at - 1, 0) : at + 1] + get_close_matches(name, theirs[:2000], 1)
            pairs += [(SequenceMatcher(None, name, one).ratio(), name, one, j) for one in near]
    _, name, other, j = max(pairs, key=lambda pair: pair[0])
    return (
        f"its rows have names such as '{name}', but the column '{labels.names[j]}' of "
        f"{labels.origin} has '{other}'."
    )


def read_labels(source: DataFile, wanted: Wanted, n_rows: int, candidates: list[Names]) -> Table:
    assert source.target_path is not None
    if first_bytes(source.target_path).startswith(b"\x93NUMPY"):
        values = np.load(source.target_path, allow_pickle=False).ravel()
        return table_of([source.roles.get("target", "y")], [Field(values)], len(values), wanted)
    own = DataFile(source.target_path, encoding=source.encoding, decimal=source.decimal)
    wanted = replace(wanted, features=(), needed=None, learnt=None)

    def read(header: int | None) -> Table:
        as_text = wanted.as_text
        if header == 0 and is_among(wanted.roles, as_text).any():
            as_text = ("x1", "x2")
        labels = read_file(replace(own, header=header), replace(wanted, as_text=as_text))
        if isinstance(labels, Matrix):
            raise InputError("it is a matrix, not a table of labels.")
        if header == 0 and len(labels.names) <= 2:
            names = [ROW_NAMES, source.roles.get("target", "y")][-len(labels.names) :]
            return replace(labels, names=names)
        return labels

    try:
        labels = read(None)
    except DoubtError as error:
        if not any(way.key == "header" for way in error.doubts[0].ways):
            raise
        labels = read(0)
        # One value a line, below a heading such as pandas' 0.
        is_one_long = len(labels.names) == 1 and len(labels.rows) == n_rows + 1
        return labels.take(np.arange(1, n_rows + 1)) if is_one_long and _is_zero(labels) else labels
    if len(labels.names) > 1:
        has_no_header = any(labels.names[0] in cells for _, cells in candidates)
    else:
        has_no_header = len(labels.rows) == n_rows - 1 and not _is_heading(labels)
    return read(0) if has_no_header else labels


def _is_zero(labels: Table) -> bool:
    cells = labels.spelled(0)
    return cells[0] == "0" and "0" not in cells[1:]


def _is_heading(labels: Table) -> bool:
    """Whether the first line is unlike the others: a word above numbers or repeated classes."""
    counts, heading = Counter(labels.spelled(0)), labels.names[0]
    if heading in counts or not math.isnan(to_number(heading, ".")):
        return False
    return 0 not in labels.words or min(counts.values()) > 1


def _naming_columns(content: Content) -> list[Names]:
    """The row names, and of the first few columns those that hold distinct words or integers."""
    row_names = content.row_names()
    found = [] if row_names is None else [(ROW_NAMES, row_names)]
    if isinstance(content, Table) and not content.is_transposed:
        last = len(content.names) - 1
        for j in sorted({0, 1, 2, last} & set(range(last + 1))):
            values = content.numbers[:, j]
            if content.names[j] != ROW_NAMES and not (values[~np.isnan(values)] % 1).any():
                found.append((content.names[j], content.spelled(j)))
    return [(name, cells) for name, cells in found if name == ROW_NAMES or _is_varied(cells)]


def _is_varied(cells: np.ndarray) -> bool:
    return 2 * len(set(cells)) > len(cells)


def _is_text(cells: np.ndarray) -> bool:
    return any(cell and math.isnan(to_number(cell, ".")) for cell in cells[:100])


def _best_join(
    candidates: list[Names], labels: Table, keys: list[int]
) -> tuple[Names, int, np.ndarray] | None:
    """The pair of columns that matches the most rows, and each row's label, or -1."""
    best, most = None, 0
    for column, cells in candidates:
        # Integers match by chance, and counters from 0 and from 1 match one row apart.
        is_counter = cells.tolist() in ([str(i + k) for i in range(len(cells))] for k in (0, 1))
        for j in keys:
            is_same_name = folded(column) == folded(labels.names[j])
            if not (is_same_name or _is_text(cells) or (column == ROW_NAMES and not is_counter)):
                continue
            for key in (_exact_key, _loose_key):
                rows = _matched(cells, labels, j, key)
                if (count := int((rows >= 0).sum())) > most:
                    best, most = ((column, cells), j, rows, key), count
    if best is None:
        return None
    names, j, rows, key = best
    counts = Counter(map(key, labels.spelled(j)))
    if twice := [cell for cell in names[1] if counts[key(cell)] > 1 and cell]:
        raise InputError(f"the labels have several rows for {listing(dict.fromkeys(twice))}.")
    return names, j, rows


def _matched(cells: np.ndarray, labels: Table, j: int, key: Callable[[str], str]) -> np.ndarray:
    rows = {key(cell): i for i, cell in enumerate(labels.spelled(j)) if cell}
    return np.array([rows.get(key(cell), -1) for cell in cells])


def _exact_key(name: str) -> str:
    return spell(to_number(name, ".")) or name if name.isdecimal() and len(name) < 16 else name


def _loose_key(name: str) -> str:
    """R's read.csv makes TCGA.01 of TCGA-01, and X12 of 12."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", ".", folded(name)))


def _check_not_in_headings(content: Content, labels: Table, keys: list[int], file: str) -> None:
    for j in () if content.layout.transpose else keys:
        if 2 * is_among(content.names, labels.spelled(j)).sum() > len(content.names):
            raise doubt(
                f"the samples that {file} names are its columns.",
                Way("transpose", True, "takes each row for a feature"),
            )


def _check_names_agree(candidates: list[Names], labels: Table, keys: list[int], file: str) -> None:
    """If both files name their rows and no name matches, their order cannot be trusted either."""
    ours = [cells for _, cells in candidates if _is_text(cells) and cells[0] not in ("x1", "x2")]
    theirs = [j for j in keys if _is_text(one := labels.spelled(j)) and len(set(one)) == len(one)]
    if ours and theirs:
        finding = no_name_in_both(ours, replace(labels, origin=file), theirs)
        raise InputError(
            f"{finding} No name is in both. A file with only the labels is joined by order."
        )


def _in_order(labels: Table, content: Content, source: DataFile, file: str) -> Table:
    n_rows, n_labels = len(content.rows), len(labels.rows)
    is_transposed = content.layout.transpose
    with_skipped = np.union1d(content.rows, () if is_transposed else source.skip_rows)
    if n_labels not in (n_rows, len(with_skipped)):
        raise doubt(
            f"it has {counted(n_rows, 'row')}, but {file} has {counted(n_labels, 'value')}.",
            Way("transpose", True, "takes each column for a sample")
            if not is_transposed and n_labels in _widths(content)
            else None,
        )
    logger.info("Joined %s by the order of the rows.", file)
    if n_labels == n_rows:
        return labels
    return labels.take(np.searchsorted(with_skipped, content.rows))


def _widths(content: Content) -> tuple[int, ...]:
    if isinstance(content, Matrix):
        return (content.X.shape[1],)
    return len(content.names) - 1, len(content.names)
