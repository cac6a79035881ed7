"""Which line names the columns. It is never one that has the table's data above it."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterable

from dcdescent.errors import InputError
from dcdescent.io.advice import Way, doubt
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import counted, folded, is_among, listing, means_missing, tidy, to_number
from dcdescent.io.tables.table import Wanted

logger = logging.getLogger(__name__)

Row = tuple[int, list[str]]  # its number in the file, and its cells

_NUMBER = re.compile(r"[-+−$€£]?[.,]?\d[\d.,' ]*([eE][-+]?\d+|%)?")


def split_header(
    top: list[Row], source: DataFile, wanted: Wanted, row_noun: str
) -> tuple[list[str], list[Row], bool]:
    """The columns' names, the rows of data among `top`, and whether a line gave the names."""
    if source.header == 0 or (source.header is None and _is_headerless_again(top, wanted)):
        return _positional_names(usual_width(top), source, wanted), top, False
    if source.header:
        at = next((at for at, (number, _) in enumerate(top) if number == source.header), None)
        if at is None:
            raise InputError(f"{row_noun} {source.header}, which dataset.header names, is empty.")
    else:
        at = _header_position(top, wanted.keys, row_noun)
        _check_holds_names(top, at, source, wanted, row_noun)
        if at:
            title, above = listing([tidy(" ".join(top[0][1]))]), counted(at, row_noun)
            note = "The header is %s %d. Left out: %s above it (%s)."
            logger.info(note, row_noun, top[at][0], above, title)
    return _names(top[at][1], top[at + 1 :]), top[at + 1 :], True


def names_in(cells: list[str], keys: set[str]) -> int:
    """How many of these folded names a row holds."""
    words = (cell for cell in cells if cell.strip("0123456789.-") or cell in keys)
    return len(keys.intersection(folded(word.removeprefix("# ")) for word in words))


def usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def _header_position(top: list[Row], keys: set[str], row_noun: str) -> int:
    widths = [sum(map(bool, map(str.strip, cells))) for _, cells in top]

    def first_wide(among: Iterable[int]) -> int:
        # One short of the widest row, since row names have no heading.
        among = list(among)
        widest = max(widths[at] for at in among)
        return next(at for at in among if widths[at] >= max(widest - 1, min(widest, 2)))

    def first_data(above: int) -> int | None:
        return next((at for at in range(above) if _is_data(top, at)), None)

    matches = [names_in(cells, keys) if keys else 0 for _, cells in top]
    most = max(matches)
    at = first_wide(at for at, count in enumerate(matches) if count == most)
    if most and at:
        data, is_data = first_data(at), _is_data(top, at)
        cells = top[at][1]
        are_names = 2 * len(set(cells)) > len(cells) and not any(map(_is_number, cells))
        if data is not None and are_names and not is_data:
            raise doubt(
                f"{row_noun} {top[at][0]} looks like the header, but {row_noun} {top[data][0]} "
                "above it holds data.",
                Way("header", top[at][0], "leaves out all that is above it"),
            )
        if data is not None or is_data:
            at = min(at, first_wide(range(len(top))))
    data = first_data(at)
    if data is None:
        return at
    # The rows of data begin with a gap, or the header above them has blank names.
    return data - 1 if data and len(top[data - 1][1]) == len(top[data][1]) else data


def _is_data(top: list[Row], at: int) -> bool:
    """Whether a row is like those below it: numbers above numbers, and levels that come again."""
    cells, below = top[at][1], top[at + 1 :] or top[:at]
    if not below or len(cells) != usual_width(below):
        return False
    n_filled, n_alike = 0, 0
    for j, cell in enumerate(map(str.strip, cells)):
        if means_missing(cell, True):
            n_filled += bool(cell)
            n_alike += bool(cell)
            continue
        n_filled += 1
        column = [row[j].strip() for _, row in below if len(row) == len(cells)]
        column = [word for word in column if not means_missing(word, True)]
        is_numeric = 2 * sum(map(_is_number, column)) > len(column)
        if _is_number(cell) if is_numeric else cell in column:
            n_alike += 1
        elif is_numeric or 0 < 2 * len(set(column)) <= len(column):
            return False
    return 2 * n_alike >= n_filled >= min(2, len(cells))


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def _check_holds_names(
    top: list[Row], at: int, source: DataFile, wanted: Wanted, row_noun: str
) -> None:
    number, cells = top[at]
    names = [name for name in map(tidy, cells) if name]
    numbers = [value for name in names if not math.isnan(value := to_number(name, "."))]
    is_counting = any(names == [str(j + first) for j in range(len(names))] for first in (0, 1))
    is_as_in_training = wanted.features and is_among(wanted.needed or wanted.features, names).all()
    may_be_labels = len(set(numbers)) == len(numbers) > 1 and not any(x % 1 for x in numbers)
    if is_counting or (source.transpose and may_be_labels):
        return
    if len(numbers) < len(names):
        matches = [j for j, cell in enumerate(cells) if folded(cell) in wanted.keys]
        is_level = any(row[j : j + 1] == [cells[j]] for j in matches for _, row in top[at + 1 :])
        if (matches and not is_level) or not _is_data(top, at):
            return
    elif is_as_in_training:
        return
    ways = [
        Way("header", False, "calls the columns x1, x2 and so on"),
        Way("header", number, "takes it for their names"),
    ]
    is_rising = may_be_labels and len(numbers) > 2 and numbers == sorted(numbers)
    what = "numbers" if len(numbers) == len(names) else "data"
    raise doubt(
        f"{row_noun} {number} holds {what}, not column names.", *ways[:: -1 if is_rising else 1]
    )


def _names(header: list[str], body: list[Row]) -> list[str]:
    names = [tidy(cell) for cell in header]
    # NumPy's savetxt writes "# " before the header.
    if names[0] == "#" and body and len(names) == usual_width(body) + 1:
        del names[0]
    names[0] = names[0].removeprefix("# ")
    # R's write.table leaves out the heading of the row names.
    is_one_short = len(names) > 1 and all(len(cells) == len(names) + 1 for _, cells in body)
    if is_one_short and any(cells[-1].strip() for _, cells in body):
        return ["", *names] if len({cells[0] for _, cells in body}) == len(body) else names
    return names


def _is_headerless_again(top: list[Row], wanted: Wanted) -> bool:
    if not (wanted.learnt and wanted.learnt.headerless_width):
        return False
    keys = wanted.keys
    return not any(names_in(cells, keys) for _, cells in top[:10]) and (
        len(top) < 2 or _is_data(top, 0) or any(map(_is_number, top[0][1])) or _is_all_text(top)
    )


def _is_all_text(top: list[Row]) -> bool:
    return not any(_is_number(cell) for _, cells in top for cell in cells)


def _positional_names(width: int, source: DataFile, wanted: Wanted) -> list[str]:
    """x1, x2 and so on. A file to predict from may lack the columns that were no features."""
    names = [f"x{j + 1}" for j in range(width)]
    trained_width = wanted.learnt and wanted.learnt.headerless_width
    if not trained_width or not wanted.features or width == trained_width:
        return names
    if source.header == 0 and is_among(wanted.features, names).all():
        return names
    trained = [f"x{j + 1}" for j in range(trained_width)]
    roles = is_among(trained, wanted.roles)
    without_roles = [name for name, has_role in zip(trained, roles, strict=True) if not has_role]
    for fewer in (without_roles, list(wanted.features)):
        if len(fewer) == width:
            logger.info("It has no header. Its columns are taken for %s.", listing(fewer))
            return fewer
    raise InputError(
        f"it has no header and {counted(width, 'column')}. The training file had {trained_width}, "
        f"or {len(without_roles)} without the target. A header that names the columns x1, x2 and "
        "so on says which these are."
    )
