"""A data set whose matrix stays on disk, behind the covariates of a table."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent._variant import variant_label
from dcdescent.errors import InputError
from dcdescent.io.advice import with_advice
from dcdescent.io.encoding.preprocessing import OnDiskPreprocessing
from dcdescent.io.encoding.training import FileDataset, dataset_of, training_wants
from dcdescent.io.files import files_like
from dcdescent.io.on_disk.opening import open_matrix
from dcdescent.io.on_disk.samples import table_for, with_columns, with_plink_codes
from dcdescent.io.options import DataFile, target_roles
from dcdescent.io.spelling import listing
from dcdescent.io.tables.roles import find_roles
from dcdescent.io.tables.table import ROW_NAMES, Layout, Matrix, Table
from dcdescent.matrices import Beside, Genotypes

logger = logging.getLogger(__name__)

_POSITION = "position in the matrix"  # a column that shows which rows the table's rules kept


@dataclass(frozen=True, eq=False, kw_only=True)
class OnDiskDataset(FileDataset):
    """X holds the covariates, and then the matrix. `penalty_factor` is 0 for the covariates."""

    path: Path
    penalty_factor: np.ndarray = field(repr=False)

    @cached_property
    def fingerprint(self) -> str:
        """Of the table's values, and of the matrix's size and time: its values take a pass."""
        files = sorted(self.path.rglob("*")) if self.path.is_dir() else files_like(self.path)
        stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        digest = hashlib.sha256(repr((stamps, self.X.shape, self.labels.tolist())).encode())
        digest.update(self.X.front.tobytes() if isinstance(self.X, Beside) else b"")
        for key, values in self._of_rows.items():
            digest.update(key.encode() + values.tobytes())
        return digest.hexdigest()


def load(source: DataFile) -> OnDiskDataset:
    if source.skip_rows or source.ignore or source.columns:
        raise InputError(
            "dataset.skip_rows, ignore and columns are not for a matrix on disk. To leave out a "
            "row, empty its target and set dataset.missing=drop. plink --extract chooses variants."
        )
    content = open_matrix(source, training_wants(source))
    return with_advice(lambda keys: _load(replace(content), keys), source, ("skip_rows", "ignore"))


def _load(content: Matrix, source: DataFile) -> OnDiskDataset:
    X, table = content.X, table_for(content, source, training_wants(source))
    if not table.names:
        raise InputError("it has no labels. dataset.target_path names a file of them.")
    small = _load_table(table, source, isinstance(X, Genotypes))
    positions, front = small.X[:, -1].astype(np.int64), np.array(small.X[:, :-1])
    X = X if len(positions) == len(X) else X.select(positions, None)
    (width, learnt), d = (front.shape[1], small.preprocessing), X.shape[1]
    labels = content.names
    if isinstance(X, Genotypes):
        labels = list(map(variant_label, X.variants, X.counted_alleles))
    changes = {
        "n_features": width + d,
        "columns": (learnt.columns or ())[:-1],
        "layout": Layout(transpose=bool(source.transpose), sheet=source.sheet),
        "stored_names": tuple(content.names),
        "unpacks": True,
    }
    own: dict[str, Any] = {
        "name": source.path.name,
        "X": Beside(front, X) if width else X,
        "feature_names": (*(small.feature_names or ())[:width], *labels) if labels else None,
        "preprocessing": OnDiskPreprocessing(**_fields(learnt) | changes, n_stored=d),
        "path": source.path.absolute(),
        "penalty_factor": np.repeat([0.0, 1.0], [width, d]),
    }
    return OnDiskDataset(**_fields(small) | own)


def _load_table(table: Table, source: DataFile, is_plink: bool) -> FileDataset:
    """The target and the covariates under the rules of any table, and last each row's position."""
    try:
        covariates = table.require("dataset.covariates", source.covariates)
    except InputError as error:
        raise InputError(f"{table.origin or 'obs'}: {error}") from error
    others = [j for j in range(len(table.names)) if j not in covariates]
    free = Matrix(None, rows=table.rows, beside=with_columns(table, others))
    roles = {role: own.names[j] for role, (own, j) in find_roles(free, source).items()}
    unused = [table.names[j] for j in others if table.names[j] not in (ROW_NAMES, *roles.values())]
    if unused and not covariates:
        logger.info("Not used, unless dataset.covariates names them: %s.", listing(unused))
    kept = [j for j in others if table.names[j] in roles.values()] + sorted(covariates)
    table = with_columns(table, kept)
    if is_plink:
        is_alone = len(target_roles(roles)) == 1 and not source.event
        source = with_plink_codes(table, table.find(roles["target"]) if is_alone else None, source)
    numbers = np.asfortranarray(np.column_stack([table.numbers, np.arange(len(table.rows))]))
    table = replace(table, names=[*table.names, _POSITION], numbers=numbers)
    numeric: Sequence[str] = (*source.numeric, _POSITION)
    keys: dict[str, Any] = {"numeric": numeric, "covariates": ()}
    keys["target"] = tuple(roles[role] for role in target_roles(roles))
    return dataset_of(table, replace(source, **keys))


def _fields(instance: Any) -> dict[str, Any]:
    return {one.name: getattr(instance, one.name) for one in fields(instance)}
