"""How a file's columns become features. It is learnt from one file, and repeated on others."""

import logging
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dcdescent.datasets._files import columns, limits
from dcdescent.datasets._files.options import MissingRule
from dcdescent.datasets._files.spelling import counted, folded, listing, option
from dcdescent.datasets._files.table import Matrix, Table, Wanted
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Column:
    """A numeric column, which is one feature, or a text column with its `levels`."""

    name: str
    fill: tuple[float, ...]  # the features of a missing value: the median, or each level's share
    levels: tuple[str, ...] | None = None  # "" is the level of missing values

    @property
    def encoded_levels(self) -> tuple[str, ...]:
        """Of two levels one is enough: the other's feature would be its mirror image."""
        levels = self.levels or ()
        return levels[1:] if len(levels) == 2 else levels

    @property
    def feature_names(self) -> list[str]:
        named = [f"{self.name}={level or '(missing)'}" for level in self.encoded_levels]
        return named or [self.name]


class Features(NamedTuple):
    X: Any  # one row for each row of the file, with gaps filled
    usable: np.ndarray  # false for the rows that the rule for missing values drops


@dataclass(frozen=True)
class Preprocessing:
    """With `columns`, features are found by name. Without, by their position in a matrix."""

    n_features: int
    columns: tuple[Column, ...] | None = field(default=None, repr=False)
    target: str | None = None
    target_is_text: bool = False
    missing: MissingRule = "error"
    missing_values: tuple[str, ...] = ()
    index_base: int | None = None
    fills: tuple[float, ...] = field(default=(), repr=False)  # of a dense matrix; else zeros

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Preprocessing":
        described = stored["columns"] and tuple(
            Column(one["name"], tuple(one["fill"]), one["levels"] and tuple(one["levels"]))
            for one in stored["columns"]
        )
        lists = {key: tuple(stored[key]) for key in ("missing_values", "fills")}
        restored: dict[str, Any] = stored | lists | {"columns": described}
        return cls(**restored)

    @cached_property
    def feature_names(self) -> tuple[str, ...] | None:
        return tuple(name for one in self.columns or () for name in one.feature_names) or None

    def feature_name(self, j: int) -> str:
        """Its name, or else its index as the training file counts."""
        if self.feature_names:
            return self.feature_names[j]
        return f"feature {j + (self.index_base or 0)}"

    def wanted(self, target: str | None, as_text: tuple[str, ...] = ()) -> Wanted:
        """What a reader should know of a file that this is to be applied to."""
        described = self.columns or ()
        as_text += tuple(one.name for one in described if one.levels)
        as_text += (target,) if target and self.target_is_text else ()
        return Wanted(target, tuple(one.name for one in described), as_text)

    def apply(self, content: Table | Matrix) -> Features:
        if isinstance(content, Matrix):
            return self._of_matrix(content)
        if self.columns is None:
            raise InputError(
                "it is a table with named columns, but the model was fitted to a matrix without "
                "names. Give it LIBSVM text or an .npz file."
            )
        return self._of_table(content, self.columns)

    def _of_table(self, table: Table, described: tuple[Column, ...]) -> Features:
        positions = _positions(table, described)
        limits.require_dense(len(table.rows), self.n_features, bytes_per_cell=8)
        X = np.empty((len(table.rows), self.n_features), order="F")
        has_gap, start, first_gap, n_gaps = np.zeros(len(X), dtype=bool), 0, None, 0
        for column, j in zip(described, positions, strict=True):
            block = X[:, start : start + len(column.fill)]
            start += len(column.fill)
            if column.levels is None:
                block[:, 0] = columns.as_numbers(table, j, self.missing_values)
                gaps = np.isnan(block[:, 0])
            else:
                gaps = self._encode(table, j, column, block)
            if gaps.any():
                block[gaps] = column.fill
                has_gap |= gaps
                n_gaps += int(gaps.sum())
                first_gap = first_gap or (table.place(int(gaps.argmax()), j), column.name)
        return Features(X, self._usable(has_gap, n_gaps, first_gap))

    def _encode(self, table: Table, j: int, column: Column, block: np.ndarray) -> np.ndarray:
        """Write a text column's features, and return where its level is missing or new."""
        levels = column.levels or ()
        words = columns.as_words(table, j, self.missing_values)
        alike = {folded(level): code for code, level in enumerate(levels)}
        known = {level: code for code, level in enumerate(levels)}
        if len(alike) == len(levels):
            known = {word: alike.get(folded(word), -1) for word in set(words)}
        codes = np.array([known.get(word, -1) for word in words])
        is_new = (codes < 0) & (words != "")
        if is_new.any():
            i = int(is_new.argmax())
            found = (
                f"{table.place(i, j)}: {listing([words[i]])} was not in the training file, which "
                f"had {listing(level for level in levels if level)}."
            )
            if self.missing == "error":
                raise InputError(
                    f"{found} dataset.missing=fill gives such a row the average of the levels, "
                    "and dataset.missing=drop leaves its prediction empty."
                )
            logger.warning("%s It counts as missing.", found[0].upper() + found[1:])
        block[:] = codes[:, None] == np.arange(len(levels) - block.shape[1], len(levels))
        return codes < 0

    def _of_matrix(self, matrix: Matrix) -> Features:
        X = self._with_our_columns(matrix)
        values = X.data if sparse.issparse(X) else X
        gaps = ~np.isfinite(values)
        if self.missing_values:
            gaps |= np.isin(values, columns.missing_numbers(self.missing_values))
        has_gap = np.zeros(X.shape[0], dtype=bool)
        if not gaps.any():
            return Features(X, ~has_gap)
        X = X.copy()  # it may be the caller's
        if sparse.issparse(X):
            at = np.flatnonzero(gaps)
            rows, places = X.indices[at], np.searchsorted(X.indptr, at, side="right") - 1
        else:
            rows, places = np.nonzero(gaps)
        fills = self.fills or [one.fill[0] for one in self.columns or ()]
        (X.data if sparse.issparse(X) else X)[gaps] = np.array(fills)[places] if fills else 0.0
        has_gap[rows] = True
        k = int(rows.argmin())
        place = f"{matrix.row_noun} {matrix.rows[rows[k]]}, {self.feature_name(int(places[k]))}"
        return Features(X, self._usable(has_gap, len(rows), (place, None)))

    def _with_our_columns(self, matrix: Matrix) -> Any:
        X, (n_rows, width) = matrix.X, matrix.X.shape
        if self.columns and (matrix.index_base is not None or any(c.levels for c in self.columns)):
            raise InputError(
                "it is a matrix without names, but the model finds its columns by name: "
                f"{listing(one.name for one in self.columns)}."
            )
        if self.columns and matrix.names:
            headings = Table(matrix.names, np.empty((0, width)), {}, np.empty(0))
            positions = _positions(headings, self.columns)
            return X if positions == list(range(width)) else X[:, positions]
        if width != self.n_features and matrix.index_base is None:
            raise InputError(f"it has {width:,} columns, and the model needs {self.n_features:,}.")
        if width > self.n_features:
            logger.warning(
                "Indices above %d were not in the training file, and have no effect.",
                self.n_features - 1 + (matrix.index_base or 0),
            )
        if width != self.n_features:
            X.resize((n_rows, self.n_features))
        return X

    def _usable(
        self, has_gap: np.ndarray, n_gaps: int, first: tuple[str, str | None] | None
    ) -> np.ndarray:
        if first is None:
            return ~has_gap
        (place, name), rows = first, counted(int(has_gap.sum()), "row")
        if self.missing == "error":
            ignore = f", and {option('ignore', name)} leaves the column out" if name else ""
            raise InputError(
                f"{place}: the value is missing or not finite ({n_gaps:,} in all, in {rows}). "
                f"dataset.missing=drop leaves such rows out, dataset.missing=fill fills the "
                f"gaps{ignore}."
            )
        if self.missing == "drop":
            logger.info("Left out %s with a missing value, such as %s.", rows, place)
            return ~has_gap
        logger.info("Filled %s, such as %s.", counted(n_gaps, "missing value"), place)
        return np.ones_like(has_gap)


def _positions(table: Table, described: tuple[Column, ...]) -> list[int]:
    found = [table.find(column.name) for column in described]
    if lacking := [one.name for one, j in zip(described, found, strict=True) if j is None]:
        raise InputError(
            f"it lacks {counted(len(lacking), 'column')} that the model needs: "
            f"{listing(lacking, 20)}. Its columns are {listing(filter(None, table.names))}."
        )
    return [j for j in found if j is not None]
