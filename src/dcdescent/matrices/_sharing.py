"""Serving several views of one matrix from one reading of it."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.matrices._base import Matrix
from dcdescent.matrices._digest import Digest, Take, Undigested, digesting, writing_to
from dcdescent.matrices._mixed import Mixed


class Request(NamedTuple):
    """The arguments of `Matrix.digest`."""

    matrix: Matrix
    R: Floats
    digest: Digest
    take: Take

    @classmethod
    def for_products(cls, matrix: Matrix, R: Floats, out: Floats) -> "Request":
        """Asks for out = R·A."""
        return cls(matrix, R, Undigested(), writing_to(out))


class _Stacked(NamedTuple):
    """Several digests, each with its rows of the products."""

    digests: list[Digest]
    rows: list[slice]

    def part(self, chunk: slice) -> "_Stacked":
        return _Stacked([digest.part(chunk) for digest in self.digests], self.rows)

    def __call__(self, products: Floats) -> list[Any]:
        return [digest(products[rows]) for digest, rows in zip(*self, strict=True)]


def digest_together(requests: Iterable[Request]) -> None:
    """One pass over each matrix that these are, or mix the columns of."""
    sharing: dict[int, list[Request]] = {}
    afterwards: list[Callable[[], object]] = []
    for request in requests:
        if isinstance(mixed := request.matrix, Mixed):
            products = np.empty((len(request.R), mixed.n_columns))
            afterwards.append(functools.partial(_mix, request, mixed, products))
            request = Request.for_products(mixed.source.base, request.R, products)
        sharing.setdefault(id(request.matrix), []).append(request)
    for together in sharing.values():
        _pass(together)
    for step in afterwards:
        step()


def expect_together(wanted: Sequence[tuple[Matrix, Indices]]) -> None:
    """`Matrix.expect`, with one reading for views of one matrix."""
    sharing: dict[int, tuple[Matrix, list[Indices]]] = {}
    for matrix, columns in wanted:
        if not matrix.reads_single_columns:
            if isinstance(mixed := matrix, Mixed):
                matrix, columns = mixed.source.base, mixed.members(columns)
            sharing.setdefault(id(matrix), (matrix, []))[1].append(columns)
    for matrix, parts in sharing.values():
        matrix.expect(np.unique(np.concatenate(parts)))


def _pass(requests: list[Request]) -> None:
    if len(requests) == 1:
        requests[0].matrix.digest(*requests[0][1:])
        return
    matrices, parts, digests, takers = zip(*requests, strict=True)
    bounds = itertools.pairwise(itertools.accumulate(map(len, parts), initial=0))

    def take(chunk: slice, digested: list[Any]) -> None:
        for taker, own in zip(takers, digested, strict=True):
            taker(chunk, own)

    matrices[0].digest(np.vstack(parts), _Stacked([*digests], [slice(*at) for at in bounds]), take)


def _mix(request: Request, matrix: Mixed, products: Floats) -> None:
    if matrix.source.gains is not None:
        products *= matrix.source.gains
    digesting(request.digest, request.take)(0, matrix.mix(products))
