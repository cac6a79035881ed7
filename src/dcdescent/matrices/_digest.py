"""Reducing a pass's products where they are computed, so that little of them has to travel."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from dcdescent._types import Floats

Visit = Callable[[int, Floats], object]  # takes a first column, and the products from there on
Take = Callable[[slice, Any], object]  # takes some columns, and what a digest made of them


class Digest(Protocol):
    """A function of the products with a range of columns. It must pickle."""

    def part(self, chunk: slice) -> "Digest":
        """The same for only these of its columns."""

    def __call__(self, products: Floats) -> Any: ...


class Undigested:
    """The digest that leaves the products as they are."""

    def part(self, chunk: slice) -> "Undigested":
        return self

    def __call__(self, products: Floats) -> Floats:
        return products


def digesting(digest: Digest, take: Take) -> Visit:
    """The `Visit` that digests each chunk in this process."""

    def visit(start: int, products: Floats) -> None:
        chunk = slice(start, start + products.shape[1])
        take(chunk, digest.part(chunk)(products))

    return visit


def writing_to(out: Floats) -> Take:
    """Takes `Undigested` products."""
    return lambda chunk, products: np.copyto(out[:, chunk], products)
