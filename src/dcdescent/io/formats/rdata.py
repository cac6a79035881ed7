"""R's .rds and .RData. rdata parses them, and the classes of their vectors are read here."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io.files import optional
from dcdescent.io.formats._libraries import library_errors
from dcdescent.io.formats.npz import matrix_key
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import listing
from dcdescent.io.tables.table import Field, Matrix, Table, Wanted, chosen_part
from dcdescent.io.tables.typed import content_of, table_of

OPENING, UNPACKS = rb"RD[XAB][23]\r?\n|X\n\0|B\n[\2\3]\0|A\r?\n[23]\r?\n\d{6}\r?\n", True

_Path = tuple[str, ...]  # the names that lead to an object through nested lists


class _Object:
    """An R object. Its parts are looked at only on demand, so one of any type may lie beside."""

    def __init__(self, node: Any, encoding: str) -> None:
        self._node, self._encoding = node.referenced_object or node, encoding
        self.type, self.value = self._node.info.type.name, self._node.value

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return self._child(self._node.attributes).members() if self._node.attributes else {}

    def get(self, name: str) -> list[Any]:
        """An attribute's elements, or none."""
        return self.attributes[name].elements() if name in self.attributes else []

    def elements(self) -> list[Any]:
        if self.type == "STR":
            return [self._text(one) for one in self.value]
        if self.type == "VEC":
            return [self._child(one) for one in self.value]
        return self.value.tolist() if isinstance(self.value, np.ndarray) else []

    def members(self) -> dict[str, "_Object"]:
        """Those of a list or a workspace, by name. As for R's $, the first of a name counts."""
        found, pair = dict[str, _Object](), self
        names = self.get("names") if self.type == "VEC" else []
        for k, one in enumerate(self.elements() if names else ()):
            found.setdefault(names[k] or f"[[{k + 1}]]", one)
        while pair.type == "LIST" and pair._node.tag:
            found[self._text(self._child(pair._node.tag).value)] = self._child(pair.value[0])
            pair = self._child(pair.value[1])
        return found

    def _child(self, node: Any) -> "_Object":
        return _Object(node, self._encoding)

    def _text(self, node: Any) -> Any:
        encoding = "cp1252" if node.info.gp & 4 else "utf-8" if node.info.gp & 8 else self._encoding
        return None if node.value is None else node.value.decode(encoding, errors="replace")


def read(source: DataFile, wanted: Wanted) -> Table | Matrix:
    """A data frame, or a matrix with vectors beside it: alone, in a list or in a workspace."""
    parser = optional("rdata", "R data", "r").parser
    with library_errors():
        try:
            forms = _compact_forms(parser.DEFAULT_ALTREP_MAP)
            parsed = parser.parse_data(source.path.read_bytes(), altrep_constructor_dict=forms)
        except NotImplementedError as error:
            kind = re.search(r"RObjectType\.(\w+)", str(error))
            what = f"an object of R's type {kind[1].lower()}" if kind else f"a rarity ({error})"
            raise InputError(
                f"it holds {what}, which is not read. Save the table alone with saveRDS, and "
                "convert any raw column with as.integer."
            ) from error
        encoding = codecs.lookup(source.encoding or parsed.extra.encoding or "utf-8").name
        top = _Object(parsed.object, "utf-8" if encoding == "ascii" else encoding)
    objects = dict(_flattened(top, ()))
    paths = _table_paths(objects)
    tables = {name: _shape(objects[path]) for name, path in paths.items()}
    if not tables:
        raise InputError(
            "it holds no data frame, matrix or dgCMatrix, alone or under a name in a list. Save "
            "one with saveRDS."
        )
    chosen = chosen_part(list(tables), "table", source, wanted)
    try:
        found = objects.pop(path := paths[matrix_key(tables) if chosen is None else chosen])
    except InputError:
        raise InputError(f"it holds {listing(tables)}. dataset.sheet names one.") from None
    content: Table | Matrix
    if found.type == "VEC":
        named = list(_columns(found, ""))
        if (rows := found.attributes["row.names"]).type == "STR":
            named.insert(0, ("", _field(rows)))
        headings, fields = [name for name, _ in named], [one for _, one in named]
        content = table_of(headings, fields, _shape(found)[0], wanted, source.decimal)
    else:
        # Of vectors with one name, that in the matrix's own list counts.
        nearest_last = sorted(objects, key=lambda other: (other[:-1] == path[:-1], -len(other)))
        others = {other[-1]: objects[other] for other in nearest_last}
        content = _of_matrix(found, others, source, wanted)
    content.layout.sheet = chosen
    return content


def _compact_forms(usual: Mapping[bytes, Any]) -> dict[bytes, Any]:
    """rdata cuts a falling sequence such as 3:1 short, and spells as.character(NA) as nan."""

    def sequence(state: Any) -> Any:
        (n, start, step), (info, _) = state.value, usual[b"compact_intseq"](state)
        return info, (start + step * np.arange(n)).astype(np.int32)

    def strings(state: Any) -> Any:
        info, cells = usual[b"deferred_string"](state)
        gaps = np.ma.getmaskarray(np.ma.masked_invalid(state.value[0].value))
        pairs = zip(cells, gaps, strict=True)
        return info, [replace(cell, value=None) if is_gap else cell for cell, is_gap in pairs]

    return {**usual, b"compact_intseq": sequence, b"deferred_string": strings}


def _flattened(one: _Object, path: _Path) -> Iterator[tuple[_Path, _Object]]:
    members = {} if "data.frame" in one.get("class") else one.members()
    for key, inner in members.items():
        is_alone = path and len(members) == 1
        yield from _flattened(
            inner, (*path[:-1], f"{path[-1]}${key}") if is_alone else (*path, key)
        )
    if not members:
        yield path or ("",), one


def _table_paths(objects: dict[_Path, _Object]) -> dict[str, _Path]:
    """By each table's own name, or as train$X if another has that too."""
    paths = [path for path, one in objects.items() if len(_shape(one)) == 2]
    counts = Counter(path[-1] for path in paths)
    return {"$".join(path) if counts[path[-1]] > 1 else path[-1]: path for path in paths}


def _shape(one: _Object) -> tuple[int, ...]:
    if "data.frame" in one.get("class"):
        rows = one.get("row.names")  # which for 1 to n is NA and ±n
        return abs(rows[1]) if rows[:1] == [None] else len(rows), len(one.value)
    if one.type == "S4":
        return tuple(one.get("Dim"))
    is_vector = one.type in ("LGL", "INT", "REAL", "STR")
    return tuple(one.get("dim") or [len(one.value)]) if is_vector else ()


def _columns(one: _Object, name: str) -> Iterator[tuple[str, Field]]:
    """A matrix or a data frame inside a data frame gives columns such as nir.1, as R calls them."""
    if "data.frame" in one.get("class"):
        for key, inner in zip(one.get("names"), one.elements(), strict=True):
            yield from _columns(inner, f"{name}.{key}" if name else key)
    elif len(shape := _shape(one)) == 2 and shape[1] > 1 and one.type != "S4":
        whole, keys = _field(one), _dimension_names(one)[1] or range(1, shape[1] + 1)
        for key, values in zip(keys, whole.values.reshape(shape[::-1]), strict=True):
            yield f"{name}.{key}", whole._replace(values=values)
    else:
        yield name, _field(one) if shape and shape[1:] in ((), (1,)) else Field(None, "nested")


def _field(one: _Object) -> Field:
    if "factor" in one.get("class"):
        levels = [None, *("NA" if level is None else level for level in one.get("levels"))]
        return Field(np.array(levels, object)[np.ma.filled(one.value, 0)], "category")
    if one.type in ("LGL", "STR"):
        found = Field(np.array(one.elements(), object), "text" if one.type == "STR" else None)
    else:
        found = Field(_numbers(one), "number")
        if found.values.dtype.kind == "f":  # haven's tagged NA is a NaN that makes NumPy warn
            found = Field(np.where(np.isnan(found.values), np.nan, found.values), "number")
    labels = one.attributes.get("labels") if "haven_labelled" in one.get("class") else None
    missing = [(code, code) for code in one.get("na_values")] + [tuple(one.get("na_range"))]
    pairs = zip(labels.elements(), labels.get("names"), strict=False) if labels else ()
    return found._replace(labels=dict(pairs), missing=list(filter(None, missing)))


def _numbers(one: _Object) -> np.ndarray:
    """With NaN for NA."""
    values = one.value
    if "integer64" in one.get("class"):  # whose bits are stored as if they were a double's
        values = np.ma.masked_equal(np.asarray(values, np.float64).view(np.int64), -(2**63))
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)


def _dimension_names(one: _Object) -> list[list[Any]]:
    return [part.elements() for part in one.get("dimnames") or one.get("Dimnames")] or [[], []]


def _of_matrix(
    matrix: _Object, others: dict[str, _Object], source: DataFile, wanted: Wanted
) -> Table | Matrix:
    if matrix.type == "S4":
        if "dgCMatrix" not in matrix.get("class"):
            raise InputError(
                f"its matrix is a {matrix.get('class')[0]}. Save it as a dgCMatrix: "
                'as(as(as(X, "CsparseMatrix"), "generalMatrix"), "dMatrix").'
            )
        X = sparse.csc_array(tuple(matrix.attributes[key].value for key in "xip"), _shape(matrix))
    else:
        values = np.array(matrix.elements(), object) if matrix.type == "STR" else _numbers(matrix)
        X = values.reshape(_shape(matrix), order="F")
    row_names, names = _dimension_names(matrix)[:: -1 if source.transpose else 1]
    vectors = {"": Field(np.array(row_names, object))} if row_names else {}
    for name, one in others.items():
        if (shape := _shape(one)) and shape[1:] in ((), (1,)) and one.type not in ("VEC", "S4"):
            vectors[name] = _field(one)
    return content_of(X, names or None, vectors, wanted, source.transpose)
