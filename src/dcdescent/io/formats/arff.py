"""Weka's and OpenML's ARFF. Sparse rows of numbers stay sparse."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, compress, islice
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import counted, is_among
from dcdescent.io.tables.table import Field, Matrix, Table, Wanted
from dcdescent.io.tables.text import TextFile
from dcdescent.io.tables.typed import content_of, table_of

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*|\w+)")
# As in Weka, commas and spaces both part values, and % begins a comment.
_TOKEN = re.compile(rf"""{_QUOTED}|[{{}}]|%.*|[^\s,{{}}%]+""")
_SIGNS = re.compile(r"""['"{}%]""")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_NUMERIC = ("numeric", "real", "integer")  # which are three words for one type
_BLOCK_CELLS = 1 << 16  # since a cell takes ten times the memory while it is text
_FEWEST_BLOCK_ROWS = 200

_Type = str | list[str]  # its name, or the levels
_Lines = Iterator[tuple[int, str]]
_Rows = dict[int, Any]  # by the number of the line


def matches(top: list[str]) -> bool:
    lines = (line.lstrip() for line in top if line.strip())
    return next((line for line in lines if line[0] != "%"), "")[:9].lower() == "@relation"


def read_text(text: TextFile, top: list[str], source: DataFile, wanted: Wanted) -> Table | Matrix:
    with text.open() as file:
        lines = ((k, line) for k, line in enumerate(map(str.strip, file), 1) if line[:1] not in "%")
        names, types = _header(lines)
        parsed = ((number, _row(number, line, len(names))) for number, line in lines)
        step = max(_BLOCK_CELLS // max(len(names), 1), _FEWEST_BLOCK_ROWS)
        blocks = iter(lambda: dict(islice(parsed, step)), {})
        rows, is_role = next(blocks, {}), is_among(names, wanted.roles)
        if all(map(_is_numeric, compress(types, ~is_role))) and not source.transpose:
            rows.update(parsed if _are_sparse(rows) else ())
            if _are_sparse(rows):
                return _sparse_content(rows, names, types, is_role, wanted)
        limits.require_dense(text.n_lines - min(rows, default=text.n_lines), len(names), 24)
        parts = [(len(one), _fields(one, names, types)) for one in chain([rows], blocks)]
    fields = map(_joined, zip(*(own for _, own in parts), strict=True))
    return table_of(names, fields, sum(count for count, _ in parts), wanted, source.decimal)


def _are_sparse(rows: _Rows) -> bool:
    return bool(rows) and all(isinstance(row, dict) for row in rows.values())


def _sparse_content(
    rows: _Rows, names: list[str], types: list[_Type], is_role: np.ndarray, wanted: Wanted
) -> Table | Matrix:
    roles, features = np.flatnonzero(is_role).tolist(), np.flatnonzero(~is_role)
    taken = {j: [row.pop(j, _zero(types[j])) for row in rows.values()] for j in roles}
    vectors = {names[j]: _field(taken[j], names[j], types[j], rows) for j in roles}
    cells = [cell for row in rows.values() for cell in row.values()]
    values = _numbers(cells, (k for k, row in rows.items() for _ in row))
    indices = [j for row in rows.values() for j in row]
    starts = np.cumsum([0, *map(len, rows.values())])
    X = sparse.csr_array((values, indices, starts), (len(rows), len(names)))[:, features]
    return content_of(X, [names[j] for j in features], vectors, wanted, False)


def _fields(rows: _Rows, names: list[str], types: list[_Type]) -> list[Field]:
    zeros = list(enumerate(map(_zero, types)))
    whole = (
        [row.get(j, zero) for j, zero in zeros] if isinstance(row, dict) else row
        for row in rows.values()
    )
    by_columns = zip(zip(*whole, strict=True), names, types, strict=False)
    return [_field(cells, name, kind, rows) for cells, name, kind in by_columns]


def _joined(parts: tuple[Field, ...]) -> Field:
    kind = parts[0].kind if all(one.kind for one in parts) else None
    return Field(np.concatenate([one.values for one in parts]), kind)


def _fault(number: int, what: str) -> InputError:
    return InputError(f"it is not valid ARFF: line {number} {what}.")


def _header(lines: _Lines) -> tuple[list[str], list[_Type]]:
    names, types = list[str](), list[_Type]()
    for number, line in lines:
        if line[:5].lower() == "@data":
            return names, types
        if parts := _ATTRIBUTE.match(line):
            kind = parts[2].lower()
            if kind == "relational":
                raise InputError(
                    f"its attribute {parts[1]} holds a table in each row. Flatten it with Weka's "
                    "filter MultiInstanceToPropositional."
                )
            if kind[0] != "{" and kind not in (*_NUMERIC, "string", "date"):
                raise _fault(number, f"declares the unknown type '{parts[2]}'")
            names.append(_unquoted(parts[1]))
            types.append(list(map(_unquoted, _tokens(parts[2])[1:-1])) if kind[0] == "{" else kind)
        elif line[:9].lower() != "@relation":
            raise _fault(number, "is neither @attribute nor @data")
    raise InputError("it is not valid ARFF: it has no line @data.")


def _tokens(line: str) -> list[str]:
    if not _SIGNS.search(line):
        return line.replace(",", " ").split()
    return [token for token in _TOKEN.findall(line) if token[0] != "%"]


def _row(number: int, line: str, width: int) -> Any:
    """All cells, or those of a sparse row by their position. They keep their quotes."""
    cells = _tokens(line)
    if len(cells) > 3 and cells[-3] == "{":
        raise InputError(
            f"line {number} ends with a weight in braces. Make that an attribute, and name it "
            "with dataset.weights."
        )
    if cells[:1] != ["{"]:
        if len(cells) != width and len(cells := _with_blanks(line)) != width:
            raise _fault(number, f"has {counted(len(cells), 'value')} for {width} attributes")
        return cells
    with suppress(ValueError):
        row = dict(zip(map(int, cells[1:-1:2]), cells[2:-1:2], strict=True))
        is_whole = cells[-1] == "}" and len(cells) == 2 * len(row) + 2
        if is_whole and 0 <= min(row, default=0) <= max(row, default=0) < width:
            return row
    raise _fault(number, f"does not hold pairs of a new index below {width} and a value")


def _with_blanks(line: str) -> list[str]:
    """Some writers leave a missing value blank."""
    return [cell.strip() or "?" for cell in re.findall(rf"(?:^|,)(\s*{_QUOTED}\s*|[^,]*)", line)]


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"" or token[0] != token[-1]:
        return token
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])


def _is_numeric(kind: _Type) -> bool:
    return kind in (*_NUMERIC, ["0", "1"])


def _zero(kind: _Type) -> str:
    """What a sparse row leaves out: 0, or the first level."""
    return repr(kind[0]) if isinstance(kind, list) and kind else "0"


def _field(cells: Sequence[str], name: str, kind: _Type, lines: Iterable[int]) -> Field:
    if kind in _NUMERIC:
        with suppress(InputError):  # R writes TRUE and FALSE there
            return Field(_numbers(cells, lines), "number")
    words = {cell: None if cell == "?" else _unquoted(cell) for cell in dict.fromkeys(cells)}
    known = {*kind, None} if isinstance(kind, list) else set(words.values())
    for cell in (cell for cell, word in words.items() if word not in known):
        raise _fault(list(lines)[cells.index(cell)], f"has {cell}, which is no level of '{name}'")
    values = np.array([words[cell] for cell in cells], object)
    if kind in _NUMERIC:
        return Field(values)
    return Field(values, "text" if kind == "string" else "category")  # 2020.10 may be a date


def _numbers(cells: Sequence[str], lines: Iterable[int]) -> np.ndarray:
    with suppress(ValueError):
        return np.array(list(map(float, cells)))
    values = np.empty(len(cells))
    for i, (cell, number) in enumerate(zip(cells, lines, strict=True)):
        try:
            values[i] = np.nan if cell == "?" else float(cell.strip("'\""))
        except ValueError:
            raise _fault(number, f"has {cell} where a number should be") from None
    return values
