"""What a file holds, before any choice of features."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from dcdescent.datasets._files.spelling import folded, listing, tidy
from dcdescent.errors import InputError

ROW_NAMES = "row_name"  # what R's and pandas' unnamed first column is called here


@dataclass(frozen=True)
class Wanted:
    """What a reader is told of the columns beforehand."""

    target: str | None = None
    names: tuple[str, ...] = ()  # by which the header is found
    as_text: tuple[str, ...] = ()  # columns whose numbers are kept as they are spelled

    def text_positions(self, names: list[str]) -> list[int]:
        keys = set(map(folded, self.as_text))
        return [j for j, name in enumerate(names) if folded(name) in keys] if keys else []


@dataclass
class Table:
    """Named columns. A cell is a finite number, or else NaN in `numbers` and a word or blank."""

    names: list[str]
    numbers: np.ndarray
    words: dict[int, np.ndarray]  # for each column that has any: strings, "" where there is none
    rows: np.ndarray  # the number that a message gives each row
    row_noun: str = "row"
    has_row_names: bool = False

    def place(self, i: int, j: int) -> str:
        return f"{self.row_noun} {self.rows[i]}, column '{self.names[j]}'"

    def find(self, name: str) -> int | None:
        """The column of that name, or else the one that differs from it only in letter case."""
        alike = self._positions.get(folded(name), [])
        found = [j for j in alike if self.names[j] == tidy(name)] or alike
        if len(found) > 1:
            raise InputError(
                f"columns {found[0] + 1} and {found[1] + 1} are both called '{name}'. Rename one."
            )
        return found[0] if found else None

    def find_all(self, name: str) -> list[int]:
        alike = self._positions.get(folded(name), [])
        return [j for j in alike if self.names[j] == tidy(name)] or alike

    def require(self, key: str, names: Iterable[str]) -> set[int]:
        """The columns that an option names."""
        positions: set[int] = set()
        for name in names:
            if not (found := self.find_all(name)):
                nearest = get_close_matches(folded(name), self._positions, n=1)
                meant = self.names[self._positions[nearest[0]][0]] if nearest else None
                raise InputError(
                    f"it has no column '{name}', which {key} names. "
                    + (f"Did you mean '{meant}'? " if meant else "")
                    + f"Its columns are {listing(self.names)}."
                )
            positions.update(found)
        return positions

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for j, name in enumerate(self.names):
            positions.setdefault(folded(name), []).append(j)
        return positions


@dataclass
class Matrix:
    """Numbers in columns that are known by their position."""

    X: Any  # dense or CSC, where NaN is a missing value
    target: Table | None  # one column
    rows: np.ndarray
    row_noun: str = "row"
    index_base: int | None = None  # of LIBSVM text, whose width is only its largest index
    names: list[str] | None = field(default=None, repr=False)
