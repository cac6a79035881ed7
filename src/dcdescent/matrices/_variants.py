"""Finding the variants of a fitted model in another cohort."""

import warnings
from typing import NamedTuple

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent.errors import InputError
from dcdescent.matrices._genotypes import Genotypes

_UNSEEN = ("0", ".")  # what PLINK writes for an allele that no sample has
_MOST_NAMED = 20


class Variant(NamedTuple):
    """A column of a training cohort, and its mean there."""

    name: str
    counted_allele: str
    other_allele: str
    mean: float
    column: int


def describe_variants(X: Genotypes, columns: Indices) -> list[Variant]:
    """What a model must remember of these columns."""
    fields = X.variants[columns], X.counted_alleles[columns], X.other_alleles[columns]
    numbers = X.means(columns), columns
    return list(map(Variant, *(field.tolist() for field in (*fields, *numbers))))


def read_variants(X: Genotypes, variants: list[Variant]) -> Floats:
    """Each sample's count of each variant's counted allele, wherever and however X has it.

    The training mean stands in for a missing call and, with a warning, for a variant that X lacks.
    """
    places: dict[str, list[int]] = {variant.name: [] for variant in variants}
    for j, name in enumerate(X.variants.tolist()):
        if name in places:
            places[name].append(j)
    matches = [_match(X, variant, places[variant.name]) for variant in variants]
    lacking = [
        variant.name + (" (it has other alleles there)" if places[variant.name] else "")
        for variant, match in zip(variants, matches, strict=True)
        if match is None
    ]
    if lacking:
        more = f" and {len(lacking) - _MOST_NAMED:,} more" if len(lacking) > _MOST_NAMED else ""
        message = (
            f"{len(lacking):,} of the model's {len(variants):,} variants are not in "
            f"{X.description}: {', '.join(lacking[:_MOST_NAMED])}{more}."
        )
        if len(lacking) == len(variants):
            raise InputError(f"{message} Variants are matched by their ID and alleles.")
        warnings.warn(f"{message} Each counts as its training mean.", stacklevel=2)
    found = np.array([(i, *match) for i, match in enumerate(matches) if match], int).reshape(-1, 3)
    read = X.select(None, found[:, 1]).to_numpy()
    counts = np.full((len(X), len(variants)), np.nan, order="F")
    counts[:, found[:, 0]] = np.where(found[:, 2], 2 - read, read)
    return np.where(np.isnan(counts), [variant.mean for variant in variants], counts)


def _match(X: Genotypes, variant: Variant, places: list[int]) -> tuple[int, bool] | None:
    """Its column, and whether X counts the other allele. Of namesakes, its old place is first."""
    known = variant.counted_allele.upper(), variant.other_allele.upper()
    for j in sorted(places, key=lambda j: j != variant.column):
        here = X.counted_alleles[j].upper(), X.other_alleles[j].upper()
        for is_swapped, alleles in ((False, here), (True, here[::-1])):
            pairs = zip(alleles, known, strict=True)
            if alleles != _UNSEEN[:1] * 2 and all(a == b or a in _UNSEEN for a, b in pairs):
                return j, is_swapped
    return None
