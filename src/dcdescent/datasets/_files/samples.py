"""The table of targets and covariates for a matrix on disk, with a row for each of its rows."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from dcdescent.datasets._files.advice import DoubtError, Way, doubt
from dcdescent.datasets._files.columnar import table_of
from dcdescent.datasets._files.labels import join_labels, read_labels
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import counted, folded, listing
from dcdescent.datasets._files.table import ROW_NAMES, Matrix, Table, Wanted, is_among
from dcdescent.errors import InputError
from dcdescent.matrices import Genotypes, Source

logger = logging.getLogger(__name__)

_SAMPLE_COLUMNS = ("IID", "#IID", "sample", "sample_id", "id", "eid", ROW_NAMES)
_FAMILY_COLUMNS = ("FID", "#FID")


def table_for(X: Source, source: DataFile, wanted: Wanted) -> Table:
    """dataset.target_path, joined by sample for PLINK and otherwise by order."""
    content = Matrix(X, rows=np.arange(1, len(X) + 1))
    if source.target_path is None:
        if isinstance(X, Genotypes) and not wanted.learnt:
            return _phenotypes(X, source, wanted)
        return table_of([], [], len(X), wanted)
    if isinstance(X, Genotypes):
        name, ids = source.target_path.name, (*_SAMPLE_COLUMNS, *_FAMILY_COLUMNS)
        try:
            as_written = replace(wanted, as_text=(*wanted.as_text, *ids))
            table = read_labels(source, as_written, len(X), [(ROW_NAMES, X.samples)])
        except InputError as error:
            reason = error.doubts[0].finding if isinstance(error, DoubtError) else error
            raise InputError(f"{name}: {reason}") from error
        if len(table.names) > 1:
            return _by_sample(X, replace(table, origin=name), source, wanted)
    join_labels(content, source, wanted)
    assert content.beside is not None
    return content.beside


def _phenotypes(X: Genotypes, source: DataFile, wanted: Wanted) -> Table:
    """The .fam file's last column, where −9 is missing, and so is 0 beside 1 and 2."""
    fam = X.path.with_suffix(".fam")
    cells = pd.read_csv(fam, sep=r"\s+", header=None, usecols=[5])[5]
    values = np.array(pd.to_numeric(cells, errors="coerce"), float)
    values[values == -9] = np.nan
    if set(values[~np.isnan(values)]) in ({0}, {0, 1, 2}):
        values[values == 0] = np.nan
    if np.isnan(values).all() or source.target or source.covariates:
        raise InputError("name the table of targets and covariates with dataset.target_path.")
    logger.info("The target is the phenotype in %s.", fam.name)
    return replace(table_of(["phenotype"], [values], len(X), wanted), origin=fam.name)


def _by_sample(X: Genotypes, table: Table, source: DataFile, wanted: Wanted) -> Table:
    known, taken = set(X.samples), is_among(table.names, (*wanted.roles, *source.covariates))
    named = [j for name in _SAMPLE_COLUMNS for j in table.find_all(name) if not taken[j]]
    others = [j for j in np.flatnonzero(~taken).tolist()[:3] if j in table.words]
    if not named + others:
        raise InputError(f"{table.origin} needs a column of the samples' IDs, called IID.")
    j = max(named or others, key=lambda j: len(known.intersection(table.spelled(j))))
    ours, theirs = X.samples, table.spelled(j)
    if len(known) < len(ours):  # IDs that are unique only within a family
        if not (family := [k for name in _FAMILY_COLUMNS for k in table.find_all(name)]):
            raise InputError(
                f"its .fam file repeats individual IDs, so {table.origin} needs a column FID too."
            )
        ours, theirs = X.families + " " + ours, table.spelled(family[0]) + " " + theirs
    counts, places = Counter(theirs), {name: i for i, name in enumerate(theirs)}
    if twice := [name for name in ours if counts[name] > 1]:
        raise InputError(f"{table.origin} has several rows for {listing(twice)}.")
    rows = np.array([places.get(name, -1) for name in ours])
    if (is_absent := rows < 0).all():
        raise InputError(
            f"its samples are called {listing(ours, 3)}, but those in the column "
            f"'{table.names[j]}' of {table.origin} {listing(theirs, 3)}. No sample is in both."
        )
    if is_absent.any() and source.missing in (None, "error") and not wanted.learnt:
        raise doubt(
            f"{table.origin} lacks {counted(int(is_absent.sum()), 'sample')}: "
            f"{listing(ours[is_absent])}.",
            Way("missing", "drop", "leaves them out"),
        )
    logger.info("Joined %s by the samples in its column '%s'.", table.origin, table.names[j])
    joined = table.take(rows)
    joined.numbers[is_absent], joined.rows[is_absent] = np.nan, 0
    for words in joined.words.values():
        words[is_absent] = ""
    ids = {folded(name) for name in (*_FAMILY_COLUMNS, table.names[j])}
    return with_columns(
        joined, [k for k, name in enumerate(table.names) if folded(name) not in ids]
    )


def with_columns(table: Table, columns: list[int]) -> Table:
    """Only these columns of it."""
    return replace(
        table,
        names=[table.names[j] for j in columns],
        numbers=np.asfortranarray(table.numbers[:, columns]),
        words={k: table.words[j] for k, j in enumerate(columns) if j in table.words},
        has_row_names=False,
    )
