"""The table of targets and covariates for a matrix on disk, with a row for each of its rows."""

import logging
from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import cast

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.detection import read_file
from dcdescent.io.labels import in_labels, join_labels, no_name_in_both, read_labels, with_rows
from dcdescent.io.on_disk.plink import phenotypes
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import is_among, listing, matching, option, to_number
from dcdescent.io.tables.table import ROW_NAMES, Field, Matrix, Table, Wanted
from dcdescent.io.tables.typed import table_of
from dcdescent.matrices import Genotypes

logger = logging.getLogger(__name__)

_SAMPLE_COLUMNS = ("IID", "#IID", "sample", "sample_id", "id", "eid", ROW_NAMES)
_FAMILY_COLUMNS = ("FID", "#FID")


def table_for(content: Matrix, source: DataFile, wanted: Wanted) -> Table:
    """dataset.target_path, joined by the samples' names if they have any, and else by order."""
    X = content.X
    if source.target_path is None:
        if isinstance(X, Genotypes) and not wanted.learnt:
            return _of_the_fam_file(X, source, wanted)
        return content.beside or table_of([], [], len(X), wanted)
    if isinstance(X, Genotypes):
        with in_labels(name := source.target_path.name):
            table = _read_as_plink_does(X, source, wanted)
        if len(table.names) > 1:
            return _by_sample(X, replace(table, origin=name), source, wanted)
    join_labels(content, source, wanted)
    assert content.beside is not None
    return content.beside


def with_plink_codes(table: Table, target: int | None, source: DataFile) -> DataFile:
    """PLINK takes −9 for a missing value, and 0 too in a `target` of 1 and 2."""
    note = "%s in %s is a missing value, as it is for PLINK. %s keeps it."
    if "-9" not in source.not_missing:
        coded = list(compress(table.names, (table.numbers == -9).any(axis=0)))
        if coded and "-9" not in source.missing_values:
            logger.warning(
                note, -9, listing(coded), option("not_missing", (*source.not_missing, -9))
            )
        source = replace(source, missing_values=(*source.missing_values, "-9"))
    if target is not None and "0" not in source.not_missing:
        values = table.numbers[:, target]
        if set(values[~np.isnan(values)]) - {-9} == {0, 1, 2}:
            where = f"'{table.names[target]}', beside 1 for a control and 2 for a case,"
            logger.warning(note, 0, where, option("not_missing", (*source.not_missing, 0)))
            values[values == 0] = np.nan
    return source


def _of_the_fam_file(X: Genotypes, source: DataFile, wanted: Wanted) -> Table:
    cells, name = phenotypes(X), X.path.with_suffix(".fam").name
    values = np.array([to_number(cell, ".") for cell in cells])
    if set(values[~np.isnan(values)]) <= {0, -9} or source.target or source.covariates:
        raise InputError("name the table of targets and covariates with dataset.target_path.")
    logger.info("The target is the phenotype in %s.", name)
    return replace(table_of(["phenotype"], [Field(values)], len(X), wanted), origin=name)


def _read_as_plink_does(X: Genotypes, source: DataFile, wanted: Wanted) -> Table:
    """Without a header, three or more columns are FID, IID, x3 and so on."""
    ids, candidates = (*_SAMPLE_COLUMNS, *_FAMILY_COLUMNS), [(ROW_NAMES, X.samples)]
    wanted = replace(wanted, as_text=(*wanted.as_text, *ids))
    table = read_labels(source, wanted, len(X), candidates)
    if len(table.names) < 3 or is_among(table.names, ids).any():
        return table
    has_data_on_top = table.names[1] in X.samples or not np.isnan(to_number(table.names[2], "."))
    if not (has_data_on_top or table.layout.headerless_width or source.header == 0):
        return table
    assert source.target_path is not None
    own = DataFile(source.target_path, header=0, encoding=source.encoding, decimal=source.decimal)
    content = read_file(own, Wanted(as_text=(*wanted.as_text, "x1", "x2")))
    table = cast(Table, content)
    first, second = (len(set(X.samples) & set(table.spelled(j))) for j in (0, 1))
    names = ["FID", "IID", *table.names[2:]] if second >= first else ["IID", *table.names[1:]]
    logger.info("%s has no header. Its columns are %s.", own.path.name, listing(names))
    return replace(table, names=names)


def _by_sample(X: Genotypes, table: Table, source: DataFile, wanted: Wanted) -> Table:
    known, taken = set(X.samples), matching(table.names, (*wanted.roles, *source.covariates))
    named = [j for name in _SAMPLE_COLUMNS for j in table.find_all(name) if not taken[j]]
    others = [j for j in np.flatnonzero(~taken).tolist()[:3] if j in table.words]
    if not named + others:
        raise InputError(f"{table.origin} needs a column of the samples' IDs, called IID.")
    j = max(named or others, key=lambda j: len(known.intersection(table.spelled(j))))
    ours, theirs, repeats = X.samples, table.spelled(j), len(known) < len(X)
    if known.isdisjoint(theirs):
        raise InputError(f"{no_name_in_both([ours], table, named + others)} No sample is in both.")
    if family := [k for name in _FAMILY_COLUMNS for k in table.find_all(name)]:
        pairs = X.families + " " + ours, table.spelled(family[0]) + " " + theirs
        if repeats or not set(pairs[0]).isdisjoint(pairs[1]):
            ours, theirs = pairs
        else:
            logger.warning("No FID of %s is as in the .fam file, so only IID counts.", table.origin)
    elif repeats:
        raise InputError(
            f"its .fam file repeats individual IDs, so {table.origin} needs a column FID too."
        )
    counts, places = Counter(theirs), {name: i for i, name in enumerate(theirs)}
    shown = ours if repeats else X.samples
    if twice := list(compress(shown, (counts[name] > 1 for name in ours))):
        raise InputError(f"{table.origin} has several rows for {listing(twice)}.")
    rows = np.array([places.get(name, -1) for name in ours])
    joined = with_rows(table, rows, shown, source, wanted)
    logger.info("Joined %s by the samples in its column '%s'.", table.origin, table.names[j])
    return with_columns(joined, [k for k in range(len(table.names)) if k not in (j, *family)])


def with_columns(table: Table, columns: list[int]) -> Table:
    """Only these columns of it."""
    return replace(
        table,
        names=[table.names[j] for j in columns],
        numbers=np.asfortranarray(table.numbers[:, columns]),
        words={k: table.words[j] for k, j in enumerate(columns) if j in table.words},
        has_row_names=False,
    )
