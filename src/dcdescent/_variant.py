"""What a model remembers of a genetic variant."""

import re
from typing import Any, NamedTuple, Self

_CHROMOSOMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT", "PAR1": "XY", "PAR2": "XY"}


class _Fields(NamedTuple):
    name: str
    counted_allele: str
    other_allele: str
    mean: float
    column: int


class Variant(_Fields):
    """A column of a training cohort, and its mean there. It unpacks as those five fields.

    Attributes
    ----------
    place
        Its chromosome and position, as in X:400, or "" if the model does not have them.
    has_namesake
        Whether another variant of the training cohort had its ID.
    """

    place = ""
    has_namesake = False

    @classmethod
    def of(cls, *fields: Any, place: str = "", has_namesake: bool = False, **named: Any) -> Self:
        variant = cls(*fields, **named)
        variant.place, variant.has_namesake = place, has_namesake
        return variant

    @property
    def label(self) -> str:
        return variant_label(self.name, self.counted_allele)


def variant_label(name: str, counted_allele: str) -> str:
    """As PLINK heads a column of counts."""
    return f"{name}_{counted_allele}"


def with_plain_chromosome(name: str) -> str:
    """One spelling for 23:400, X:400 and chrX:400. An ID of another form stays as it is."""
    if not (parts := re.fullmatch(r"(?i)(?:chr)?0?(\w+)(:\d.*)", name)):
        return name
    return _CHROMOSOMES.get(parts[1].upper(), parts[1].upper()) + parts[2]
