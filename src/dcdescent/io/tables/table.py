"""What a file holds, before any choice of features."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.advice import Way, doubt
from dcdescent.io.options import DataFile, RepeatedRule
from dcdescent.io.spelling import folded, listing, matching, spell, tidy

ROW_NAMES = "row_name"  # what R's and pandas' unnamed first column is called here


@dataclass
class Layout:
    """How a file was read. A model keeps it, for what a later file cannot settle alone."""

    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    index_base: int | None = None  # of LIBSVM text, whose width is only its largest index
    headerless_width: int | None = None  # the number of columns, if no line named them
    transpose: bool = False
    repeated: RepeatedRule | None = None
    ignore: Sequence[str] = ()  # the keys that chose the samples, where features were in rows
    columns: Sequence[str] = ()


class Field(NamedTuple):
    """A column, and what its file declares of it. None is the kind of one that declares nothing."""

    values: Any
    kind: Literal["number", "text", "category", "nested"] | None = None
    labels: Mapping[Any, str] = {}  # of some of its values, or of all
    missing: Sequence[tuple[Any, Any]] = ()  # ranges of the codes that stand for a missing value


_UNDECLARED = Field(None)


@dataclass(frozen=True)
class Wanted:
    """What a reader is told of the columns beforehand."""

    roles: tuple[str, ...] = ()  # the target, and other columns that are no features
    features: tuple[str, ...] = ()  # those of the training file
    needed: tuple[str, ...] | None = None  # those that the model uses; None is all
    as_text: tuple[str, ...] = ()  # columns whose numbers are kept as they are spelled
    as_numbers: tuple[str, ...] = ()  # columns that are numbers, whatever their file declares
    amounts: tuple[str, ...] = ()  # columns whose numbers may have a unit
    learnt: Layout | None = None  # None while a training file is read

    @cached_property
    def keys(self) -> set[str]:
        """The folded names by which the header is found."""
        return set(map(folded, (*self.roles, *self.features)))


@dataclass(kw_only=True)
class Content:
    names: list[str] = field(default_factory=list, repr=False)  # a matrix may have none
    rows: np.ndarray  # the number that a message gives each row
    row_noun: str = "row"
    beside: "Table | None" = None  # columns for the same rows that are no features, such as labels
    joined_by: str | None = None  # the column whose names led to those, so no feature either
    layout: Layout = field(default_factory=Layout)

    def find(self, name: str) -> int | None:
        """The column of that name, or else the one that differs from it only in letter case."""
        found = self.find_all(name)
        if len(found) > 1:
            raise doubt(
                f"columns {found[0] + 1} and {found[1] + 1} are both called '{name}'.",
                Way("repeated", "number", f"calls them '{name}#1' and '{name}#2'"),
                Way("repeated", "mean", "averages them"),
                Way("repeated", "first", "keeps the first"),
                cause="a name that stands twice",
            )
        return found[0] if found else None

    def find_like(self, name: str) -> list[int]:
        """The columns of that name, or else those that match it as a pattern."""
        return self.find_all(name) or np.flatnonzero(matching(self.names, [name])).tolist()

    def find_all(self, name: str) -> list[int]:
        alike = self._positions.get(folded(name), [])
        if len(alike) < 2:
            return alike
        return [j for j in alike if self.names[j] == tidy(name)] or alike

    def require(self, key: str, names: Iterable[str]) -> set[int]:
        """The columns that an option names."""
        positions: set[int] = set()
        for name in names:
            if not (found := self.find_like(name)):
                nearest = get_close_matches(folded(name), self._positions, n=1)
                meant = self.names[self._positions[nearest[0]][0]] if nearest else None
                raise InputError(
                    f"it has no column '{name}', which {key} names. "
                    + (f"Did you mean '{meant}'? " if meant else "")
                    + f"Its columns are {listing(self.names)}."
                )
            positions.update(found)
        return positions

    def locate(self, name: str) -> "tuple[Table, int] | None":
        """The table that holds a column, and its position there."""
        for table in (self.beside, self):
            if isinstance(table, Table) and (j := table.find(name)) is not None:
                return table, j
        return None

    def row_names(self) -> np.ndarray | None:
        for table in (self, self.beside):
            if isinstance(table, Table) and (found := table.find_all(ROW_NAMES)):
                return table.spelled(found[-1])
        return None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for j, name in enumerate(self.names):
            positions.setdefault(folded(name), []).append(j)
        return positions


@dataclass
class Table(Content):
    """Named columns. A cell is a finite number, or else NaN in `numbers` and a word or blank."""

    numbers: np.ndarray
    words: dict[int, np.ndarray]  # for each column that has any: strings, "" where there is none
    has_row_names: bool = False
    is_transposed: bool = False  # then column 0 holds the headings of the file
    unnamed: tuple[str, ...] = ()  # the names given here to columns with values but no heading
    origin: str | None = None  # the file's name, if it is not the one that dataset.path names
    declared: dict[str, Field] = field(default_factory=dict)  # by name, without their values
    samples: np.ndarray | None = None  # the names by which it was joined. An absent one has row 0

    def declared_of(self, j: int) -> Field:
        return self.declared.get(self.names[j], _UNDECLARED)

    def row_place(self, i: int) -> str:
        if self.is_transposed:
            return f"sample '{self.words[0][i]}'"
        if self.samples is not None and not self.rows[i]:
            return f"sample '{self.samples[i]}'"
        return f"{self.row_noun} {self.rows[i]}"

    def row_labels(self) -> tuple[str, np.ndarray]:
        """What a message calls a row, and each row's number or name."""
        if self.is_transposed:
            return "sample", self.words[0]
        return f"{self.origin}, {self.row_noun}" if self.origin else self.row_noun, self.rows

    def place(self, i: int, j: int) -> str:
        of_file = f" of {self.origin}" if self.origin else ""
        noun = "row" if self.is_transposed else "column"
        return f"{self.row_place(i)}, {noun} '{self.names[j]}'{of_file}"

    def skipping(self, positions: Sequence[int]) -> Way | None:
        """The key that leaves these rows out."""
        if self.origin:
            return None
        plural = "s" if len(positions) > 1 else ""
        if self.is_transposed:
            samples = tuple(self.words[0][i] for i in positions)
            return Way("ignore", samples, f"leaves out the sample{plural}")
        numbers = tuple(int(self.rows[i]) for i in positions)
        return Way("skip_rows", numbers, f"leaves out the {self.row_noun}{plural}")

    def spelled(self, j: int) -> np.ndarray:
        """Each cell of a column as text."""
        cells = self.words[j].copy() if j in self.words else np.full(len(self.rows), "", object)
        is_number = ~np.isnan(self.numbers[:, j])
        cells[is_number] = [spell(value) for value in self.numbers[is_number, j].tolist()]
        return cells

    def take(self, rows: np.ndarray) -> Self:
        return replace(
            self,
            numbers=self.numbers[rows],
            words={j: words[rows] for j, words in self.words.items()},
            rows=self.rows[rows],
            samples=None if self.samples is None else self.samples[rows],
            beside=self.beside and self.beside.take(rows),
        )


@dataclass
class Matrix(Content):
    """Numbers in columns that are known by their position, unless it has names."""

    X: Any  # dense or CSC, where NaN is a missing value

    def take(self, rows: np.ndarray) -> Self:
        beside = self.beside and self.beside.take(rows)
        return replace(self, X=self.X[rows], rows=self.rows[rows], beside=beside)


def chosen_part(parts: Sequence[str], noun: str, source: DataFile, wanted: Wanted) -> str | None:
    """The sheet, member, object or layer that dataset.sheet names, or else that training read."""
    name = source.sheet or (wanted.learnt and wanted.learnt.sheet)
    chosen = next((part for part in parts if name and folded(part) == folded(name)), None)
    if source.sheet and chosen is None:
        others = f" Its {noun}s are {listing(parts)}." if parts else ""
        raise InputError(f"it has no {noun} '{source.sheet}'.{others}")
    return chosen
