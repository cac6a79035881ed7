"""A file as a data set: its target, and how its other columns become features."""

import logging
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, TypeGuard

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io.advice import Doubts, Way, doubt
from dcdescent.io.dataset import Dataset, Task
from dcdescent.io.encoding.features import features_of, gaps_of
from dcdescent.io.encoding.hints import hints
from dcdescent.io.encoding.outcomes import read_outcomes
from dcdescent.io.encoding.preprocessing import Column, Preprocessing
from dcdescent.io.options import OFFSET_ROLES, DataFile
from dcdescent.io.reading import read_content
from dcdescent.io.spelling import counted, is_among, listing, matching
from dcdescent.io.tables import checks, columns
from dcdescent.io.tables.columns import MissingWords
from dcdescent.io.tables.roles import USUAL_TARGETS, find_roles, unbracketed
from dcdescent.io.tables.table import ROW_NAMES, Content, Matrix, Table, Wanted

logger = logging.getLogger(__name__)

_OF_ROWS = ("offset", "weights", "entry")
_FEWEST_TO_SELECT = 2000  # a median of fewer values is found sooner by sorting


@dataclass(frozen=True, eq=False, kw_only=True)
class FileDataset(Dataset):
    """Two classes that the file names in words are ±1 in `y`, and as spelled in `labels`."""

    labels: np.ndarray = field(repr=False)
    preprocessing: Preprocessing = field(repr=False)
    places: tuple[str, np.ndarray] | None = field(default=None, repr=False)  # a noun, and numbers

    def place(self, i: int) -> str:
        return f"{self.places[0]} {self.places[1][i]}" if self.places else super().place(i)


def dataset_of_file(source: DataFile) -> FileDataset:
    if source.covariates:
        raise InputError("dataset.covariates is for a .bed file, a .npy file or a Zarr folder.")
    return dataset_of(read_content(source, training_wants(source)), source)


def dataset_of(content: Table | Matrix, source: DataFile) -> FileDataset:
    missing = MissingWords(tuple(source.missing_values), tuple(source.not_missing))
    roles = find_roles(content, source)
    units = _drop_units(content, source, missing)
    if isinstance(content, Table):
        checks.check_no_units(content)
        checks.check_no_totals(content)
    role_names = {role: table.names[j] for role, (table, j) in roles.items()}
    doubts = Doubts([*content.names, *(content.spelled(0) if _is_turned(content) else ())])
    outcomes = read_outcomes(roles, source, missing, doubts)
    is_complete = np.broadcast_to(outcomes.is_complete, len(content.rows))
    counts_gap = is_complete & (source.missing == "mark")  # the rows whose gaps give a mark
    marked = _with_gaps(content.X, missing, counts_gap) if isinstance(content, Matrix) else ()
    described = _describe(content, [*role_names.values()], source, missing, doubts, counts_gap)
    if described and marked:  # a matrix with names
        names, marked = {content.names[j] for j in marked}, ()
        described = tuple(
            Column(one.name, (0.0, 1.0)) if one.name in names else one for one in described
        )
    if described == ():
        doubts.raise_any()
        if len(content.names) > 1:
            raise InputError("no feature is left: each column is left out, or has another role.")
        raise InputError("it has no column besides the target. Is dataset.separator needed?")
    preprocessing = Preprocessing(
        n_features=_width(content, described) + len(marked),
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
        marked=marked,
    )
    suspicions = list(hints(content, preprocessing, roles, source))
    with doubts.noted():
        rows = features_of(content, preprocessing, counts=is_complete)
    doubts.raise_any()
    for suspicion in suspicions:
        logger.warning("%s", suspicion)
    noun, places = roles["target"][0].row_labels()
    del content, roles  # which frees as much memory as X takes
    if not (kept := rows.usable & is_complete).any():
        raise InputError("every row has a missing value. dataset.missing=mark fills the gaps.")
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
        entry=extras.get("entry"),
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


def training_wants(source: DataFile) -> Wanted:
    names = [*source.roles.values(), *(() if source.target else USUAL_TARGETS)]
    numbers = (*OFFSET_ROLES, "weights", "entry", *(["target"] if source.event else []))
    return Wanted(
        roles=tuple(dict.fromkeys([*names, *map(unbracketed, names)])),
        # An ignored column is read as text, so that it has no say in the decimal mark.
        as_text=(*source.categorical, *source.ignore),
        as_numbers=(
            *source.numeric,
            *(name for role, name in source.roles.items() if role in numbers),
        ),
        amounts=tuple(source.numeric),
        needed=tuple(source.columns) or None,
    )


def _drop_units(
    content: Table | Matrix, source: DataFile, missing: MissingWords
) -> dict[str, str | None]:
    units: dict[str, str | None] = {}
    names = [*content.names, *(content.beside.names if content.beside else ())]
    for table, j in filter(
        None, map(content.locate, compress(names, matching(names, source.numeric)))
    ):
        if (unit := columns.drop_units(table, j, missing, None)) is not None:
            units[table.names[j]] = unit
    return units


def _width(content: Table | Matrix, described: tuple[Column, ...] | None) -> int:
    if described is None:
        assert isinstance(content, Matrix)
        return content.X.shape[1]
    return sum(len(one.fill) for one in described)


def _is_turned(content: Table | Matrix) -> TypeGuard[Table]:
    return isinstance(content, Table) and content.is_transposed


def _with_gaps(X: Any, missing: MissingWords, rows: np.ndarray) -> tuple[int, ...]:
    """A matrix's columns that have a gap in these rows."""
    if not rows.any():
        return ()
    at, places = gaps_of(X, missing)[1]
    return tuple(np.unique(places[rows[at]]).tolist())


def _matrix_fills(content: Table | Matrix, missing: MissingWords) -> tuple[float, ...]:
    if isinstance(content, Table) or sparse.issparse(content.X):
        return ()
    return tuple(_median(x[np.isfinite(x) & ~np.isin(x, missing.numbers)]) for x in content.X.T)


def _describe(
    content: Table | Matrix,
    role_names: list[str],
    source: DataFile,
    missing: MissingWords,
    doubts: Doubts,
    counts_gap: np.ndarray,
) -> tuple[Column, ...] | None:
    """The columns that are features, less those in doubt. None for a matrix without names."""

    def own(key: str) -> set[int]:
        names = getattr(source, key)
        elsewhere = [*(content.beside.names if content.beside else ()), *role_names]
        if key in ("ignore", "columns") and content.layout.transpose:  # it also names samples
            elsewhere += names
        others = Content(names=elsewhere, rows=content.rows)
        content.require(f"dataset.{key}", (name for name in names if not others.find_like(name)))
        return {j for name in names for j in content.find_like(name)}

    if isinstance(content, Matrix):
        chosen = (
            *source.categorical,
            *source.numeric,
            *(() if content.names else (*source.ignore, *source.columns)),
        )
        if not is_among(chosen, role_names).all():
            raise InputError(
                "dataset.columns, ignore, categorical and numeric need a table with a header."
            )
        if not content.names:
            return None
    ignored, categorical, numeric = own("ignore"), own("categorical"), own("numeric")
    if (listed := own("columns")) or (source.columns and not content.layout.transpose):
        ignored |= set(range(len(content.names))) - listed
    for name in filter(None, (*role_names, content.joined_by)):
        ignored.update(j for j in content.find_all(name) if content.names[j] == name)
    if isinstance(content, Table) and content.has_row_names:
        if not content.is_transposed:
            logger.info("The unnamed column of row names is not a feature.")
        ignored.update(content.find_all(ROW_NAMES))
    described, empty = [], []
    for j, name in enumerate(content.names):
        if not name or j in ignored:
            continue
        with doubts.noted(name):
            content.find(name)  # which refuses a name that stands twice
            if isinstance(content, Matrix):
                described.append(Column(name, (0.0,)))
            elif name in content.unnamed and j not in categorical | numeric:
                raise _doubt_of_no_name(name)
            elif j not in numeric and columns.holds_words(content, j, missing):
                described.append(_text_column(content, j, source, missing, j in categorical))
            elif column := _numeric_column(content, j, source, missing, j in numeric, counts_gap):
                described.append(column)
            else:
                empty.append(name)
    if empty:
        logger.warning("Left out, since they have no value: %s.", listing(empty, 3))
    if texts := [
        f"{one.name} ({counted(len(one.levels), 'level')})" for one in described if one.levels
    ]:
        rest = f" and {len(texts) - 10:,} more columns" if len(texts) > 10 else ""
        logger.info("One-hot encoded: %s%s.", ", ".join(texts[:10]), rest)
    if blank := [one.name for one in described if one.levels and not one.levels[0]]:
        logger.info("Missing values are a level of their own in %s.", listing(blank))
    return tuple(described)


def _doubt_of_no_name(name: str) -> InputError:
    return doubt(
        f"{name} has values but no name. If the header is elsewhere, give it as in "
        "dataset.header=2, or dataset.header=false if there is none.",
        Way("ignore", (name,), "leaves it out"),
        Way("numeric", (name,), "keeps it"),
        cause="no name",
    )


def _text_column(
    table: Table, j: int, source: DataFile, missing: MissingWords, is_declared: bool
) -> Column:
    words = columns.as_words(table, j, missing)
    if not is_declared:
        checks.check_levels(table, j, words, missing, source.max_levels)
    counts = Counter(words.tolist())
    if source.missing not in ("fill", "mark"):
        del counts[""]
    column = Column(table.names[j], (), tuple(sorted(counts)))
    total = counts.total()
    return replace(column, fill=tuple(counts[level] / total for level in column.encoded_levels))


def _numeric_column(
    table: Table,
    j: int,
    source: DataFile,
    missing: MissingWords,
    is_declared: bool,
    counts_gap: np.ndarray,
) -> Column | None:
    """None for an empty one under mark, where both its features would be constant."""
    name, values = table.names[j], columns.as_numbers(table, j, missing)
    is_gap = np.isnan(values)
    present = values[~is_gap] if np.count_nonzero(is_gap) else values
    if not present.size:
        is_nested = table.declared_of(j).kind == "nested"
        if source.missing == "mark" and not is_nested:
            return None
        cause = "a list or the like in each row, and not one value" if is_nested else "no values"
        raise doubt(
            f"column '{name}' has {cause}.",
            Way("ignore", (name,), "leaves it out"),
            None if is_nested else Way("missing", "mark", "leaves out all such columns"),
            cause=cause,
        )
    if not is_declared:
        checks.check_not_identifier(table, j, present)
    is_marked = len(present) < len(values) and is_gap[counts_gap].any()
    return Column(name, (_median(present), 1.0) if is_marked else (_median(present),))


def _median(values: np.ndarray) -> float:
    """0 of no values. NumPy selects one rank several times as fast as the two of np.median."""
    if not values.size:
        return 0.0
    low, high = (len(values) - 1) // 2, len(values) // 2
    if len(values) < _FEWEST_TO_SELECT:
        ordered = np.sort(values)
        return ordered.item(low) / 2 + ordered.item(high) / 2
    parted = np.partition(values, high)
    return float(parted[: low + 1].max() / 2 + parted[high] / 2)
