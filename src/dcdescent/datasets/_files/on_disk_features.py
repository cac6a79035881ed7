"""What a model remembers of a matrix on disk, and how it reads its features from another."""

import logging
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcdescent.datasets._dataset import Dataset
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.preprocessing import NewRows, Preprocessing
from dcdescent.errors import InputError
from dcdescent.matrices import (
    Beside,
    Genotypes,
    Source,
    Variant,
    as_source,
    read_columns,
    read_variants,
)

logger = logging.getLogger(__name__)


def variant_label(name: str, counted_allele: str) -> str:
    """As PLINK heads a column of counts."""
    return f"{name}_{counted_allele}"


@dataclass(frozen=True)
class OnDiskPreprocessing(Preprocessing):
    """`columns` are the covariates. The matrix's columns follow them, and are found by position.

    `variants` are the selected ones if the matrix held genotypes, and are found by name instead.
    """

    n_stored: int = 0
    variants: tuple[Variant, ...] | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        variants = self.variants and [variant._asdict() for variant in self.variants]
        return super().to_json() | {"variants": variants}

    def __post_init__(self) -> None:
        if self.variants is not None:  # JSON gives dictionaries
            given: Any = self.variants
            variants = (Variant(**one) if isinstance(one, dict) else one for one in given)
            object.__setattr__(self, "variants", tuple(variants))

    @property
    def n_covariates(self) -> int:
        """The number of features in front of the matrix."""
        return self.n_features - self.n_stored

    def feature_name(self, j: int) -> str:
        if j < self.n_covariates:
            return super().feature_name(j)
        return self._labels.get(j - self.n_covariates) or f"feature {j - self.n_covariates}"

    def _read(
        self, data: Any, features: np.ndarray, keep: Sequence[str], **options: Any
    ) -> NewRows:
        """From a file, with its covariates in `target_path`, or from a matrix that has them."""
        from dcdescent.datasets._files.applying import roles_of

        if data is None or isinstance(data, str | os.PathLike):
            return self._of_file(DataFile.of(path=data, **options), features, keep)
        roles, offset = (roles_of(data), data.offset) if isinstance(data, Dataset) else ({}, None)
        X = data.X if isinstance(data, Dataset) else data
        X = found if (found := as_source(X, smallest_map=0)) is not None else np.asarray(X, float)
        own, stored = np.split(features, [features.searchsorted(self.n_covariates)])
        if isinstance(X, Beside) and X.width == self.n_covariates:
            values = np.hstack([X.front[:, own], self._stored(X.rest, stored)])
        elif isinstance(X, Source) and self.n_covariates == 0:
            values = self._stored(X, stored)
        elif X.ndim == 2 and X.shape[1] == self.n_features:
            values = read_columns(X, features)
        else:
            raise InputError(
                f"The model needs {self.n_covariates} covariates and then {self.n_stored:,} "
                f"columns, but the data has shape {X.shape}. With the path of a file, "
                "target_path names the table of covariates."
            )
        return NewRows(values, np.ones(len(values), bool), roles, offset=offset)

    @cached_property
    def _labels(self) -> dict[int, str]:
        return {v.column: variant_label(v.name, v.counted_allele) for v in self.variants or ()}

    def _of_file(self, source: DataFile, features: np.ndarray, keep: Sequence[str]) -> NewRows:
        from dcdescent.datasets._files import applying, opening, reading, samples

        own, stored = np.split(features, [features.searchsorted(self.n_covariates)])
        if source.transpose is None:
            source.transpose = self.layout.transpose
        with reading.naming(source):
            if not opening.stays_on_disk(source.path):
                raise InputError("the model needs a .bed file, a .npy file or a Zarr folder.")
            if len(own) and source.target_path is None:
                names = ", ".join(column.name for column in self.columns or ())
                raise InputError(f"name the table that has {names} with dataset.target_path.")
            X, rules = opening.open_matrix(source), applying.with_keys(self, source)
            wanted = applying.wanted_of(rules, own)
            table = samples.table_for(X, source, replace(wanted, as_text=(*wanted.as_text, *keep)))
            rows = applying.rows_of(table, rules, own, source)
            kept = {"FID": X.families, "IID": X.samples} if isinstance(X, Genotypes) else {}
            copied = table.require("pipeline.keep", [name for name in keep if name not in kept])
            kept |= {table.names[j]: table.spelled(j) for j in sorted(copied)}
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                values = self._stored(X, stored)
        for warning in caught:
            logger.warning("Warning: %s", warning.message)
        return replace(rows, X=np.hstack([rows.X, values]), kept=kept)

    def _stored(self, X: Source, features: np.ndarray) -> np.ndarray:
        if isinstance(X, Genotypes) and self.variants is not None:
            return read_variants(X, list(self.variants))
        if X.shape[1] != self.n_stored:
            raise InputError(
                f"it has {X.shape[1]:,} columns, and the model needs {self.n_stored:,}."
            )
        return read_columns(X, features - self.n_covariates)


def with_variants(learnt: Preprocessing, variants: Sequence[Variant]) -> Preprocessing:
    """For a model that selected these."""
    if isinstance(learnt, OnDiskPreprocessing):
        return replace(learnt, variants=tuple(variants))
    d = learnt.n_features
    return OnDiskPreprocessing(d, (), n_stored=d, variants=tuple(variants))
