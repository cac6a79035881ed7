"""Finding the variants of a fitted model in another cohort."""

import warnings
from collections import Counter

import numpy as np

from dcdescent._types import Floats, Indices
from dcdescent._variant import Variant, with_plain_chromosome
from dcdescent.errors import InputError
from dcdescent.matrices._genotypes import Genotypes

_UNSEEN = ("0", ".")  # what PLINK writes for an allele that no sample has
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_MOST_NAMED = 20
_CLEARLY = 4.0  # standard errors


def describe_variants(X: Genotypes, columns: Indices) -> list[Variant]:
    """What a model must remember of these columns."""
    names, chosen = X.variants[columns], set(X.variants[columns])
    counts = Counter(name for name in X.variants.tolist() if name in chosen)
    fields = names, X.counted_alleles[columns], X.other_alleles[columns], X.means(columns), columns
    return [
        Variant.of(*own, place=with_plain_chromosome(place), has_namesake=counts[own[0]] > 1)
        for *own, place in zip(*(one.tolist() for one in (*fields, X.places[columns])), strict=True)
    ]


def read_variants(X: Genotypes, variants: list[Variant]) -> Floats:
    """Each sample's count of each variant's counted allele, wherever and however X has it.

    The training mean stands in for a missing call and, with a warning, for a variant that X lacks.
    """
    found, lacking, ambiguous = [], [], []
    for i, (variant, columns) in enumerate(zip(variants, _candidates(X, variants), strict=True)):
        if not (matches := _best_matches(X, variant, columns)):
            lacking.append(variant.name + _why_not(X, variant, columns))
            continue
        found.append((i, *matches[0]))
        ambiguous += [variant.name] * (len(matches) > 1)
    if lacking:
        message = (
            f"{len(lacking):,} of the model's {len(variants):,} variants are not in "
            f"{X.description}: {_listed(lacking)}."
        )
        if len(lacking) == len(variants):
            raise InputError(f"{message} Variants are matched by their ID and alleles.")
        warnings.warn(f"{message} Each counts as its training mean.", stacklevel=2)
    if ambiguous:
        message = f"In {X.description}, several variants match {_listed(ambiguous)} equally well."
        warnings.warn(f"{message} One of each is taken: give them distinct IDs.", stacklevel=2)
    own, columns_there, is_swapped = np.array(found, int).reshape(-1, 3).T
    read = X.select(None, columns_there).to_numpy()
    counts = np.full((len(X), len(variants)), np.nan, order="F")
    counts[:, own] = np.where(is_swapped, 2 - read, read)
    if flipped := list(filter(None, map(_sign_of_other_strand, variants, counts.T))):
        message = f"Some A/T or C/G variants of {X.description} may be on the other strand"
        warnings.warn(f"{message}: {_listed(flipped)}. plink --flip aligns them.", stacklevel=2)
    return np.where(np.isnan(counts), [variant.mean for variant in variants], counts)


def _candidates(X: Genotypes, variants: list[Variant]) -> list[list[int]]:
    """The columns with each variant's ID, or else at its place if either side has no ID."""
    keys = [with_plain_chromosome(variant.name) for variant in variants]
    by_name: dict[str, list[int]] = {key: [] for key in keys}
    by_place: dict[str, list[int]] = {variant.place: [] for variant in variants}
    names = {variant.name for variant in variants}
    positions = {key.partition(":")[2] for key in (*by_name, *by_place)} - {""}
    for j, (name, place) in enumerate(zip(X.variants.tolist(), X.places.tolist(), strict=True)):
        if name in names or name.partition(":")[2] in positions:
            by_name.get(with_plain_chromosome(name), []).append(j)
        if place.partition(":")[2] in positions:
            by_place.get(with_plain_chromosome(place), []).append(j)
    return [
        by_name[key]
        or [j for j in by_place[one.place] if key == one.place or X.variants[j] == X.places[j]]
        for key, one in zip(keys, variants, strict=True)
    ]


def _best_matches(X: Genotypes, variant: Variant, columns: list[int]) -> list[tuple[int, bool]]:
    """The columns that match equally well, its old one first, and whether each is swapped."""
    known, ranked = (variant.counted_allele.upper(), variant.other_allele.upper()), []
    for j in sorted(columns, key=lambda j: j != variant.column):
        here = X.counted_alleles[j].upper(), X.other_alleles[j].upper()
        is_at_place = with_plain_chromosome(X.places[j]) == variant.place
        if set(here) <= set(_UNSEEN) and here != known:
            continue
        for is_swapped, alleles in ((False, here), (True, here[::-1])):
            fits = all(a == b or a in _UNSEEN for a, b in zip(alleles, known, strict=True))
            if fits and (is_at_place or not variant.has_namesake):
                ranked.append(((alleles == known, is_at_place), j, is_swapped))
                break
    best = max((rank for rank, _, _ in ranked), default=None)
    return [(j, is_swapped) for rank, j, is_swapped in ranked if rank == best]


def _why_not(X: Genotypes, variant: Variant, columns: list[int]) -> str:
    known = {variant.counted_allele.upper(), variant.other_allele.upper()}
    here = [{X.counted_alleles[j].upper(), X.other_alleles[j].upper()} for j in columns]
    if known in here:
        return " (only a namesake at another position is there)"
    if {allele.translate(_COMPLEMENT)[::-1] for allele in known} in here:
        return " (it is on the other strand there, which plink --flip changes)"
    return " (it has other alleles there)" if columns else ""


def _sign_of_other_strand(variant: Variant, counts: Floats) -> str:
    """An A/T or C/G variant from the other strand passes for a swap. Only its mean shows that."""
    called, mean = counts[~np.isnan(counts)], variant.mean
    is_own_complement = (
        variant.counted_allele.upper().translate(_COMPLEMENT) == variant.other_allele.upper()
    )
    if not (is_own_complement and len(called)):
        return ""
    here, error = called.mean(), np.sqrt(mean * (2 - mean) / 2 / len(called))
    if (here - 1) * (mean - 1) >= 0 or abs(here - mean) <= _CLEARLY * error:
        return ""
    return f"{variant.name} has the mean {mean:.2g} in training and {here:.2g} here"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
