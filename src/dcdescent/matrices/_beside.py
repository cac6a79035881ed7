"""A few columns in memory, such as age and sex, in front of a matrix that is not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.matrices._digest import Digest, Take, Visit, digesting
from dcdescent.matrices._source import Source, block_moments


class Beside(Source):
    """[front, rest]."""

    def __init__(self, front: Floats, rest: Source) -> None:
        self.front, self.rest, self.width = front, rest, front.shape[1]
        self.shape = rest.shape[0], self.width + rest.shape[1]
        self.dtype, self.description = rest.dtype, rest.description
        self.is_addressable, self.is_file = rest.is_addressable, rest.is_file
        self.reads_single_columns = rest.reads_single_columns

    def select(self, rows: Indices | None, columns: Indices | None) -> Source:
        front = self.front if rows is None else self.front[rows]
        if columns is None:
            return Beside(front, self.rest.select(rows, None))
        is_front = columns < self.width
        if (is_front[1:] > is_front[:-1]).any():
            raise InputError("The covariates must stay in front of the other columns.")
        rest = self.rest.select(rows, columns[~is_front] - self.width)
        return Beside(front[:, columns[is_front]], rest)

    def read(self, columns: Indices) -> list[NDArray]:
        own, others = np.split(columns, [columns.searchsorted(self.width)])
        return [*self.front.T[own], *(self.rest.read(others - self.width) if len(others) else ())]

    def decode(self, column: int, stored: NDArray) -> NDArray:
        return stored if column < self.width else self.rest.decode(column - self.width, stored)

    def to_numpy(self) -> Floats:
        return np.hstack([self.front, self.rest.to_numpy()]) if self.rest.shape[1] else self.front

    def correlate(
        self, R: Floats, centres: Floats | None, is_far: bool, digest: Digest, take: Take
    ) -> None:
        own, others = (0.0, None) if centres is None else np.split(centres, [self.width])
        if self.width:
            digesting(digest, take)(0, R @ (self.front - own))

        def shifted(chunk: slice, digested: Any) -> None:
            take(slice(self.width + chunk.start, self.width + chunk.stop), digested)

        self.rest.correlate(R, others, is_far, digest.part(slice(self.width, None)), shifted)

    def moments(self, shares: Floats, visit: Visit) -> None:
        if self.width:
            visit(0, block_moments(self.front, shares))
        self.rest.moments(shares, lambda at, part: visit(self.width + at, part))
