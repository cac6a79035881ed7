"""Weka's and OpenML's ARFF, through liac-arff. Sparse rows of numbers stay sparse."""

import math
import re
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.datasets._files import limits
from dcdescent.datasets._files.arrays import content_of
from dcdescent.datasets._files.columnar import table_of, with_factors
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.table import Matrix, Table, Wanted, is_among
from dcdescent.datasets._files.text import TextFile
from dcdescent.errors import InputError

_DATE = re.compile(r"""(?i)^(\s*@attribute\s+('.*?'|".*?"|\S+)\s+)date\b.*""")
_BYTES_PER_OBJECT = 48

Attribute = tuple[str, str | list[str]]  # a name, and a type or the levels


def read_arff(text: TextFile, source: DataFile, wanted: Wanted) -> Table | Matrix:
    import arff

    def load(**options: Any) -> dict[str, Any]:
        with text.open() as lines:
            # The library has no dates, so they are read as the text that they are.
            return arff.load((_DATE.sub(r"\1string", line) for line in lines), **options)

    try:
        with text.open() as lines:
            is_sparse = any(line.lstrip().startswith("{") for line in lines)
        stored = load(return_type=arff.DENSE_GEN)
        attributes: list[Attribute] = stored["attributes"]
        names = [name for name, _ in attributes]
        has_role = is_among(names, wanted.roles)
        features = [one for one, is_role in zip(attributes, has_role, strict=True) if not is_role]
        if is_sparse and not source.transpose and all(map(_is_numeric, features)):
            rows = load(return_type=arff.LOD, encode_nominal=True)["data"]
            return _of_sparse_rows(rows, attributes, has_role, wanted)
        limits.require_dense(text.n_lines, len(names), _BYTES_PER_OBJECT)
        rows = load()["data"]
    except arff.ArffException as error:
        raise InputError(f"it is not valid ARFF. {str(error).rstrip('.')}.") from error
    cells = np.array(rows, dtype=object).reshape(len(rows), len(names))
    columns = (
        values if isinstance(kind, list) or kind == "STRING" else values.astype(float)
        for values, (_, kind) in zip(cells.T, attributes, strict=True)
    )
    nominal = (name for name, kind in attributes if isinstance(kind, list))
    return table_of(names, columns, len(rows), with_factors(wanted, nominal), source.decimal)


def _is_numeric(attribute: Attribute) -> bool:
    return attribute[1] in ("NUMERIC", "REAL", "INTEGER", ["0", "1"])


def _of_sparse_rows(
    rows: list[dict[int, Any]], attributes: list[Attribute], has_role: np.ndarray, wanted: Wanted
) -> Table | Matrix:
    vectors = {}
    for j in np.flatnonzero(has_role).tolist():
        name, kind = attributes[j]
        values = [row.pop(j, 0) for row in rows]
        if isinstance(kind, list):
            values = [None if code is None else kind[code] for code in values]
        vectors[name] = np.array(values, dtype=object)
    values = [math.nan if value is None else value for row in rows for value in row.values()]
    starts = np.cumsum([0, *map(len, rows)])
    indices = [j for row in rows for j in row]
    X = sparse.csr_array((values, indices, starts), (len(rows), len(attributes)), dtype=float)
    features = np.flatnonzero(~has_role)
    return content_of(X[:, features], [attributes[j][0] for j in features], vectors, wanted, False)
