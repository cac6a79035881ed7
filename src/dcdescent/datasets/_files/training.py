"""A file as a data set: which column is the target, and how the others become features."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from dcdescent.datasets._dataset import Dataset, Task
from dcdescent.datasets._files import columns
from dcdescent.datasets._files.formats import naming, read
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.preprocessing import Column, Preprocessing
from dcdescent.datasets._files.spelling import counted, listing, option
from dcdescent.datasets._files.table import ROW_NAMES, Matrix, Table, Wanted
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

_USUAL_TARGETS = ("y", "target", "label", "class")


@dataclass(frozen=True, eq=False, kw_only=True)
class FileDataset(Dataset):
    """Two classes that the file names in words are ±1 in `y`, and as spelled in `labels`."""

    labels: np.ndarray = field(repr=False)
    preprocessing: Preprocessing = field(repr=False)


def load(source: DataFile) -> FileDataset:
    names = (source.target,) if source.target else _USUAL_TARGETS
    with naming(source):
        # An ignored column is read as text, so that it has no say in the decimal mark.
        content = read(source, Wanted(source.target, names, (*source.categorical, *source.ignore)))
        table, j = _target_column(content, source)
        if isinstance(content, Table):
            columns.check_no_units(content)
            columns.check_no_totals(content)
        labels, has_label = _labels(table, j, source)
        described = _describe(content, j, source)
        width = sum(len(one.fill) for one in described or ()) or _width(content)
        preprocessing = Preprocessing(
            n_features=width,
            columns=described,
            target=table.names[j],
            target_is_text=labels.dtype.kind != "f",
            missing=source.missing or "error",
            missing_values=tuple(source.missing_values),
            index_base=content.index_base if isinstance(content, Matrix) else None,
            fills=_matrix_fills(content, source),
        )
        X, usable = preprocessing.apply(content)
        del content, table  # which frees as much memory as X takes
        if not (kept := usable & has_label).any():
            raise InputError("every row has a missing value. dataset.missing=fill fills the gaps.")
    if not kept.all():
        X, labels = X[kept], labels[kept]
    classes, y = np.unique(labels), labels
    task: Task = "regression"
    if preprocessing.target_is_text or len(classes) == 2:
        task = "classification"
    if preprocessing.target_is_text and len(classes) == 2:
        logger.info("The classes are '%s' (negative) and '%s' (positive).", *classes)
        y = np.where(labels == classes[1], 1.0, -1.0)
    name, features = source.path.name, preprocessing.feature_names
    return FileDataset(name, X, y, task, features, labels=labels, preprocessing=preprocessing)


def _matrix_fills(content: Table | Matrix, source: DataFile) -> tuple[float, ...]:
    if isinstance(content, Table) or sparse.issparse(content.X):
        return ()
    declared = columns.missing_numbers(source.missing_values)
    return tuple(_median(x[np.isfinite(x) & ~np.isin(x, declared)]) for x in content.X.T)


def _median(values: np.ndarray) -> float:
    """np.median costs ten times this on the short columns of wide data."""
    if not values.size:
        return 0.0
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return float((np.partition(values, middle)[middle] / 2).sum())


def _width(content: Table | Matrix) -> int:
    if isinstance(content, Table):
        raise InputError("it has no column besides the target. Is dataset.separator needed?")
    return content.X.shape[1]


def _target_column(content: Table | Matrix, source: DataFile) -> tuple[Table, int]:
    if isinstance(content, Matrix):
        if content.target is not None:
            return content.target, 0
        if content.index_base is not None:
            raise InputError("its lines have no labels.")
        raise InputError(
            f"it has no array '{source.target or 'y'}' with one value a row. dataset.target names "
            "another array, and dataset.target_path a .npy or text file that holds the target."
        )
    if source.target:
        content.require("dataset.target", [source.target])
    found = [content.find(name) for name in ([source.target] if source.target else _USUAL_TARGETS)]
    positions = [j for j in found if j is not None]
    if len(positions) != 1:
        raise InputError(
            "name the column to predict with dataset.target. "
            f"The columns are {listing(filter(None, content.names), 20)}."
        )
    if not source.target:
        logger.info("The target is the column '%s'.", content.names[positions[0]])
    return content, positions[0]


def _labels(table: Table, j: int, source: DataFile) -> tuple[np.ndarray, np.ndarray]:
    """The target, and which rows have one."""
    if columns.holds_words(table, j, source.missing_values):
        words = columns.as_words(table, j, source.missing_values)
        if not any(j in table.find_all(name) for name in source.categorical):
            columns.check_levels(table, j, words, source, is_target=True)
        labels, present = words.astype(str), words != ""
        _, first, counts = np.unique(labels, return_index=True, return_counts=True)
        for i in first[(counts == 1) & present[first]][:3]:
            logger.warning(
                "Only %s has the class '%s'. Is it a typo?", table.place(i, j), labels[i]
            )
    else:
        labels = columns.as_numbers(table, j, source.missing_values).copy()
        present = ~np.isnan(labels)
    if not present.any():
        raise InputError(f"the target '{table.names[j]}' has no values.")
    if not present.all():
        place, rows = table.place(int(present.argmin()), j), counted(int((~present).sum()), "row")
        if source.missing in (None, "error"):
            raise InputError(
                f"{place}: the target is missing ({rows} in all). "
                "dataset.missing=drop leaves such rows out."
            )
        logger.info("Left out %s with no target, such as %s.", rows, place)
    return labels, present


def _describe(content: Table | Matrix, target: int, source: DataFile) -> tuple[Column, ...] | None:
    if isinstance(content, Matrix):
        if source.ignore or source.numeric or set(source.categorical) - {source.target or "y"}:
            raise InputError("dataset.ignore, categorical and numeric need a table with a header.")
        if content.names is None or not sparse.issparse(content.X):
            return None
        return tuple(Column(name, (0.0,)) for name in content.names)
    ignored = content.require("dataset.ignore", source.ignore) | {target}
    categorical = content.require("dataset.categorical", source.categorical)
    numeric = content.require("dataset.numeric", source.numeric)
    if content.has_row_names:
        logger.info("The unnamed column of row names is not a feature.")
        ignored.update(content.find_all(ROW_NAMES))
    described = []
    for j, name in enumerate(content.names):
        if name and j not in ignored:
            content.find(name)  # which refuses a name that stands twice
            if j not in numeric and columns.holds_words(content, j, source.missing_values):
                described.append(_text_column(content, j, source, j in categorical))
            else:
                described.append(_numeric_column(content, j, source, j in numeric))
    if texts := [
        f"{one.name} ({counted(len(one.levels), 'level')})" for one in described if one.levels
    ]:
        rest = f" and {len(texts) - 10:,} more columns" if len(texts) > 10 else ""
        logger.info("One-hot encoded: %s%s.", ", ".join(texts[:10]), rest)
    return tuple(described)


def _text_column(table: Table, j: int, source: DataFile, is_declared: bool) -> Column:
    words = columns.as_words(table, j, source.missing_values)
    if not is_declared:
        columns.check_levels(table, j, words, source, is_target=False)
    if source.missing != "fill":
        words = words[words != ""]
    elif (gaps := words == "").any():
        logger.info(
            "Missing values are a level of their own, as in %s.", table.place(int(gaps.argmax()), j)
        )
    levels, counts = np.unique(words.astype(str), return_counts=True)
    column = Column(table.names[j], (), tuple(levels.tolist()))
    shares = counts[-len(column.encoded_levels) :] / len(words)
    return replace(column, fill=tuple(shares.tolist()))


def _numeric_column(table: Table, j: int, source: DataFile, is_declared: bool) -> Column:
    name, values = table.names[j], columns.as_numbers(table, j, source.missing_values)
    present = values[~np.isnan(values)]
    if not present.size:
        raise InputError(f"column '{name}' has no values. {option('ignore', name)} leaves it out.")
    if not is_declared:
        columns.check_not_identifier(table, j, values)
    return Column(name, (_median(present),))
