"""A file as a data set: its target, and how its other columns become features."""

import logging
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from scipy import sparse

from dcdescent.datasets._dataset import Dataset, Task
from dcdescent.datasets._files import checks, columns
from dcdescent.datasets._files.advice import Doubts, Way, doubt, with_advice
from dcdescent.datasets._files.columns import MissingWords
from dcdescent.datasets._files.features import features_of
from dcdescent.datasets._files.median import median
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.outcomes import read_outcomes
from dcdescent.datasets._files.preprocessing import Column, Preprocessing
from dcdescent.datasets._files.reading import naming, read
from dcdescent.datasets._files.roles import USUAL_TARGETS, find_roles, unbracketed
from dcdescent.datasets._files.spelling import counted
from dcdescent.datasets._files.table import ROW_NAMES, Matrix, Table, Wanted, is_among
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

_OF_ROWS = ("offset", "weights")


@dataclass(frozen=True, eq=False, kw_only=True)
class FileDataset(Dataset):
    """Two classes that the file names in words are ±1 in `y`, and as spelled in `labels`."""

    labels: np.ndarray = field(repr=False)
    preprocessing: Preprocessing = field(repr=False)
    places: tuple[str, np.ndarray] | None = field(default=None, repr=False)  # a noun, and numbers

    def place(self, i: int) -> str:
        return f"{self.places[0]} {self.places[1][i]}" if self.places else super().place(i)


def load(source: DataFile) -> FileDataset:
    with naming(source):
        return with_advice(_load, source)


def _load(source: DataFile) -> FileDataset:
    if source.covariates:
        raise InputError("dataset.covariates is for a .bed file, a .npy file or a Zarr folder.")
    return dataset_of(read(source, wanted_of(source)), source)


def dataset_of(content: Table | Matrix, source: DataFile) -> FileDataset:
    missing = MissingWords(tuple(source.missing_values), tuple(source.not_missing))
    roles = find_roles(content, source)
    units = _drop_units(content, source, missing)
    if isinstance(content, Table):
        checks.check_no_units(content)
        checks.check_no_totals(content)
    role_names = {role: table.names[j] for role, (table, j) in roles.items()}
    doubts = Doubts()
    outcomes = read_outcomes(roles, source, missing, doubts)
    described = _describe(content, list(role_names.values()), source, missing, doubts)
    if described == ():
        doubts.raise_any()
        raise InputError("it has no column besides the target. Is dataset.separator needed?")
    preprocessing = Preprocessing(
        n_features=_width(content, described),
        columns=described,
        roles=role_names,
        target_is_text=outcomes.has_classes_in_words,
        missing=source.missing or "error",
        missing_values=missing.added,
        not_missing=missing.kept,
        units=units,
        fills=_matrix_fills(content, missing),
        layout=content.layout,
        event_codes=outcomes.event_codes,
        strata=outcomes.strata,
    )
    with doubts.noted():
        rows = features_of(content, preprocessing)
    doubts.raise_any()
    noun, places = roles["target"][0].row_labels()
    del content, roles  # which frees as much memory as X takes
    if not (kept := rows.usable & outcomes.is_complete).any():
        raise InputError("every row has a missing value. dataset.missing=fill fills the gaps.")
    X, labels = rows.X if kept.all() else rows.X[kept], outcomes.labels[kept]
    y, task = _target(labels, is_survival=source.event is not None)
    extras = {key: values[kept] for key, values in outcomes.values.items() if key in _OF_ROWS}
    return FileDataset(
        source.path.name,
        X,
        y,
        task,
        preprocessing.feature_names,
        offset=extras.get("offset"),
        weights=extras.get("weights"),
        labels=labels,
        preprocessing=preprocessing,
        places=(noun, places[kept]),
    )


def _target(labels: np.ndarray, is_survival: bool) -> tuple[np.ndarray, Task]:
    if labels.ndim == 2:
        return labels, "survival" if is_survival else "regression"
    classes, is_text = np.unique(labels), labels.dtype.kind != "f"
    if is_text and len(classes) == 2:
        logger.info("The classes are '%s' (negative) and '%s' (positive).", *classes)
        return np.where(labels == classes[1], 1.0, -1.0), "classification"
    return labels, "classification" if is_text or len(classes) == 2 else "regression"


def wanted_of(source: DataFile) -> Wanted:
    names = [*source.roles.values(), *(() if source.target else USUAL_TARGETS)]
    return Wanted(
        roles=tuple(dict.fromkeys([*names, *map(unbracketed, names)])),
        # An ignored column is read as text, so that it has no say in the decimal mark.
        as_text=(*source.categorical, *source.ignore),
        amounts=tuple(source.numeric),
    )


def _drop_units(
    content: Table | Matrix, source: DataFile, missing: MissingWords
) -> dict[str, str | None]:
    units: dict[str, str | None] = {}
    for table, j in filter(None, map(content.locate, source.numeric)):
        if (unit := columns.drop_units(table, j, missing, None)) is not None:
            units[table.names[j]] = unit
    return units


def _width(content: Table | Matrix, described: tuple[Column, ...] | None) -> int:
    if described is None:
        assert isinstance(content, Matrix)
        return content.X.shape[1]
    return sum(len(one.fill) for one in described)


def _matrix_fills(content: Table | Matrix, missing: MissingWords) -> tuple[float, ...]:
    if isinstance(content, Table) or sparse.issparse(content.X):
        return ()
    return tuple(median(x[np.isfinite(x) & ~np.isin(x, missing.numbers)]) for x in content.X.T)


def _describe(
    content: Table | Matrix,
    role_names: list[str],
    source: DataFile,
    missing: MissingWords,
    doubts: Doubts,
) -> tuple[Column, ...] | None:
    """The columns that are features, less those in doubt. None for a matrix without names."""

    def own(key: str) -> set[int]:
        names = getattr(source, key)
        elsewhere = [*(content.beside.names if content.beside else ()), *role_names]
        if key == "ignore" and content.layout.transpose:  # it also names samples
            elsewhere += source.ignore
        content.require(f"dataset.{key}", compress(names, ~is_among(names, elsewhere)))
        return {j for name in names for j in content.find_all(name)}

    if isinstance(content, Matrix):
        chosen = (*source.categorical, *source.numeric, *(() if content.names else source.ignore))
        if not is_among(chosen, role_names).all():
            raise InputError("dataset.ignore, categorical and numeric need a table with a header.")
        if not content.names:
            return None
    ignored, categorical, numeric = own("ignore"), own("categorical"), own("numeric")
    for name in filter(None, (*role_names, content.joined_by)):
        ignored.update(j for j in content.find_all(name) if content.names[j] == name)
    if isinstance(content, Table) and content.has_row_names:
        if not content.is_transposed:
            logger.info("The unnamed column of row names is not a feature.")
        ignored.update(content.find_all(ROW_NAMES))
    described = []
    for j, name in enumerate(content.names):
        if not name or j in ignored:
            continue
        with doubts.noted():
            content.find(name)  # which refuses a name that stands twice
            if isinstance(content, Matrix):
                described.append(Column(name, (0.0,)))
            elif name in content.unnamed and j not in categorical | numeric:
                raise _doubt_of_no_name(name)
            elif j not in numeric and columns.holds_words(content, j, missing):
                described.append(_text_column(content, j, source, missing, j in categorical))
            else:
                described.append(_numeric_column(content, j, missing, j in numeric))
    if texts := [
        f"{one.name} ({counted(len(one.levels), 'level')})" for one in described if one.levels
    ]:
        rest = f" and {len(texts) - 10:,} more columns" if len(texts) > 10 else ""
        logger.info("One-hot encoded: %s%s.", ", ".join(texts[:10]), rest)
    return tuple(described)


def _doubt_of_no_name(name: str) -> InputError:
    return doubt(
        f"{name} has values but no name. If the header is elsewhere, give it as in "
        "dataset.header=2, or dataset.header=false if there is none.",
        Way("ignore", (name,), "leaves it out"),
        Way("numeric", (name,), "keeps it"),
    )


def _text_column(
    table: Table, j: int, source: DataFile, missing: MissingWords, is_declared: bool
) -> Column:
    words = columns.as_words(table, j, missing)
    if not is_declared:
        checks.check_levels(table, j, words, missing, source.max_levels)
    counts = Counter(words.tolist())
    if source.missing != "fill":
        del counts[""]
    elif "" in counts:
        place = table.place(int(np.argmax(words == "")), j)
        logger.info("Missing values are a level of their own, as in %s.", place)
    column = Column(table.names[j], (), tuple(sorted(counts)))
    shares = (counts[level] / counts.total() for level in column.encoded_levels)
    return replace(column, fill=tuple(shares))


def _numeric_column(table: Table, j: int, missing: MissingWords, is_declared: bool) -> Column:
    name, values = table.names[j], columns.as_numbers(table, j, missing)
    is_gap = np.isnan(values)
    present = values[~is_gap] if is_gap.any() else values
    if not present.size:
        raise doubt(f"column '{name}' has no values.", Way("ignore", (name,), "leaves it out"))
    if not is_declared:
        checks.check_not_identifier(table, j, present)
    return Column(name, (median(present),))
