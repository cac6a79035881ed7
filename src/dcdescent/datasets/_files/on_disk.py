"""A data set whose matrix stays on disk, behind the covariates of a table."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.datasets._files import training
from dcdescent.datasets._files.advice import with_advice
from dcdescent.datasets._files.on_disk_features import OnDiskPreprocessing, variant_label
from dcdescent.datasets._files.opening import open_matrix
from dcdescent.datasets._files.options import DataFile, target_roles
from dcdescent.datasets._files.reading import naming
from dcdescent.datasets._files.roles import find_roles
from dcdescent.datasets._files.samples import table_for, with_columns
from dcdescent.datasets._files.spelling import listing
from dcdescent.datasets._files.table import ROW_NAMES, Layout, Matrix, Table
from dcdescent.errors import InputError
from dcdescent.matrices import Beside, Genotypes, Source

logger = logging.getLogger(__name__)

_POSITION = "position in the matrix"  # a column that shows which rows the table's rules kept


@dataclass(frozen=True, eq=False, kw_only=True)
class OnDiskDataset(training.FileDataset):
    """X holds the covariates, and then the matrix. `penalty_factor` is 0 for the covariates."""

    path: Path
    penalty_factor: np.ndarray = field(repr=False)

    @cached_property
    def fingerprint(self) -> str:
        """Of the table's values, and of the matrix's size and time: its values take a pass."""
        files = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
        stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        digest = hashlib.sha256(repr((stamps, self.X.shape, self.labels.tolist())).encode())
        digest.update(self.X.front.tobytes() if isinstance(self.X, Beside) else b"")
        for key, values in self._of_rows.items():
            digest.update(key.encode() + values.tobytes())
        return digest.hexdigest()


def load(source: DataFile) -> OnDiskDataset:
    with naming(source):
        if source.skip_rows or source.ignore:
            raise InputError(
                "dataset.skip_rows and dataset.ignore are not for a matrix on disk. Leave a row's "
                "target empty, and set dataset.missing=drop."
            )
        X = open_matrix(source)
        return with_advice(lambda source: _load(X, source), source, ("skip_rows", "ignore"))


def _load(X: Source, source: DataFile) -> OnDiskDataset:
    table = table_for(X, source, training.wanted_of(source))
    if not table.names:
        raise InputError("it has no labels. dataset.target_path names a file of them.")
    small = _load_table(table, source)
    positions, front = small.X[:, -1].astype(np.int64), np.array(small.X[:, :-1])
    X = X if len(positions) == len(X) else X.select(positions, None)
    (width, learnt), d = (front.shape[1], small.preprocessing), X.shape[1]
    names = None
    if isinstance(X, Genotypes):
        labels = map(variant_label, X.variants, X.counted_alleles)
        names = (*(small.feature_names or ())[:width], *labels)
    changes = {
        "n_features": width + d,
        "columns": (learnt.columns or ())[:-1],
        "layout": Layout(transpose=bool(source.transpose)),
    }
    own: dict[str, Any] = {
        "name": source.path.name,
        "X": Beside(front, X) if width else X,
        "feature_names": names,
        "preprocessing": OnDiskPreprocessing(**_fields(learnt) | changes, n_stored=d),
        "path": source.path.absolute(),
        "penalty_factor": np.repeat([0.0, 1.0], [width, d]),
    }
    return OnDiskDataset(**_fields(small) | own)


def _load_table(table: Table, source: DataFile) -> training.FileDataset:
    """The target and the covariates under the rules of any table, and last each row's position."""
    try:
        covariates = table.require("dataset.covariates", source.covariates)
    except InputError as error:
        raise InputError(f"{table.origin}: {error}") from error
    others = [j for j in range(len(table.names)) if j not in covariates]
    free = Matrix(None, rows=table.rows, beside=with_columns(table, others))
    roles = {role: own.names[j] for role, (own, j) in find_roles(free, source).items()}
    unused = [table.names[j] for j in others if table.names[j] not in (ROW_NAMES, *roles.values())]
    if unused and not covariates:
        logger.info("Not used, unless dataset.covariates names them: %s.", listing(unused))
    kept = [j for j in others if table.names[j] in roles.values()] + sorted(covariates)
    table = with_columns(table, kept)
    numbers = np.asfortranarray(np.column_stack([table.numbers, np.arange(len(table.rows))]))
    table = replace(table, names=[*table.names, _POSITION], numbers=numbers)
    numeric: Sequence[str] = (*source.numeric, _POSITION)
    keys: dict[str, Any] = {"numeric": numeric, "covariates": ()}
    keys["target"] = tuple(roles[role] for role in target_roles(roles))
    return training.dataset_of(table, replace(source, **keys))


def _fields(instance: Any) -> dict[str, Any]:
    return {one.name: getattr(instance, one.name) for one in fields(instance)}
