"""New rows for a fitted model, from a file or from memory, prepared as its training rows were."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.advice import Way, doubt, with_advice
from dcdescent.io.dataset import Dataset
from dcdescent.io.encoding.events import codes_with, events_of
from dcdescent.io.encoding.features import features_of
from dcdescent.io.encoding.outcomes import numbers_of
from dcdescent.io.encoding.preprocessing import NewRows, Preprocessing
from dcdescent.io.options import OFFSET_ROLES, DataFile, as_target_roles, key_of
from dcdescent.io.reading import read_content
from dcdescent.io.spelling import counted, is_among, spell
from dcdescent.io.tables import checks, columns
from dcdescent.io.tables.arranging import with_distinct_names
from dcdescent.io.tables.roles import find_role
from dcdescent.io.tables.table import ROW_NAMES, Matrix, Table, Wanted
from dcdescent.io.tables.typed import matrix_of, table_of_frame

logger = logging.getLogger(__name__)

_KEYS_OF_TRAINING = ("ignore", "categorical", "not_missing")  # a model's features are fixed
_NO_OFFSET = "0"  # unless a column has that name


def rows_of_file(
    learnt: Preprocessing, features: np.ndarray, source: DataFile, keep: tuple[str, ...]
) -> NewRows:
    def attempt(source: DataFile) -> NewRows:
        rules = with_keys(learnt, source)
        content = read_content(source, wanted_of(rules, features))
        if isinstance(content, Table):
            checks.check_no_totals(content)
        rows = rows_of(content, rules, features, source)
        for role in source.roles.keys() - rows.roles.keys():
            logger.warning(
                "There is no column '%s', which dataset.%s names.", rules.roles[role], key_of(role)
            )
        return replace(rows, kept=_kept(content, source, rules, keep))

    return with_advice(attempt, source, _KEYS_OF_TRAINING)


def rows_in_memory(
    learnt: Preprocessing, features: np.ndarray, data: Any, **options: Any
) -> NewRows:
    """A data frame's columns are found by name, and an array's by position."""

    def attempt(source: DataFile) -> NewRows:
        rules = with_keys(learnt, source)
        if isinstance(data, Dataset):
            rows = features_of(matrix_of(data.X, data.feature_names), rules, features)
            return replace(rows, roles=roles_of(data), offset=data.offset)
        if not (rules.columns and hasattr(data, "columns")):
            return features_of(matrix_of(data), rules, features)
        return rows_of(_table_of(data, source, rules, features), rules, features, source)

    try:
        source = DataFile.of(path="data in memory", **options)
        return with_advice(attempt, source, (*_KEYS_OF_TRAINING, "skip_rows", "transpose"))
    except InputError as error:
        what = f"dataset={data.name}" if isinstance(data, Dataset) else "The data to predict from"
        error.args = (f"{what}: {error}",)
        raise


def with_keys(learnt: Preprocessing, source: DataFile) -> Preprocessing:
    """The keys that are given for the new rows replace or add to what was learnt."""
    if source.offset or source.exposure:
        learnt = learnt.without_offset()
    return replace(
        learnt,
        roles=learnt.roles | source.roles,
        missing=source.missing or learnt.missing,
        missing_values=(*learnt.missing_values, *source.missing_values),
        units=dict.fromkeys(source.numeric) | learnt.units,
    )


def wanted_of(learnt: Preprocessing, features: np.ndarray) -> Wanted:
    described = learnt.columns or ()
    needed = [column for column, _ in learnt.columns_behind(features)] if described else []
    as_text = [column.name for column in described if column.levels]
    as_numbers = [column.name for column in described if not column.levels]
    for role, name in learnt.roles.items():
        if role not in ("event", "strata"):
            (as_text if role == "target" and learnt.target_is_text else as_numbers).append(name)
    return Wanted(
        roles=tuple(learnt.roles.values()),
        features=tuple(column.name for column in described),
        needed=tuple(column.name for column in needed),
        as_text=tuple(as_text),
        as_numbers=tuple(as_numbers),
        amounts=tuple(learnt.units),
        learnt=learnt.layout,
    )


def _table_of(frame: Any, source: DataFile, learnt: Preprocessing, features: np.ndarray) -> Any:
    wanted = wanted_of(learnt, features)
    if rule := source.repeated or learnt.layout.repeated:
        return with_distinct_names(table_of_frame(frame, wanted, source.decimal), rule)
    names = [spell(heading) for heading in frame.columns]
    if is_among(wanted.needed or (), names).all():  # otherwise the message lists them all
        frame = frame.loc[:, is_among(names, (*(wanted.needed or ()), *wanted.roles))]
    return table_of_frame(frame, wanted, source.decimal)


def rows_of(
    content: Table | Matrix, learnt: Preprocessing, features: np.ndarray, source: DataFile
) -> NewRows:
    wanted, missing = wanted_of(learnt, features), learnt.missing_words
    is_used = is_among(list(learnt.units), (*(wanted.needed or ()), *wanted.roles))
    for (name, unit), used in zip(learnt.units.items(), is_used, strict=True):
        if used and (found := content.locate(name)):
            columns.drop_units(*found, missing, unit)
    roles, offset = {}, None
    is_usable = np.ones(len(content.rows), dtype=bool)
    for role, name in learnt.roles.items():
        if len(content.find_all(name)) > 1 or not (found := find_role(content, role, name)):
            if role == "offset" and name == _NO_OFFSET:
                offset = roles[role] = np.zeros(len(content.rows))
        elif role in OFFSET_ROLES:
            offset = roles[role] = numbers_of(role, *found, missing)
            is_usable = _has_offset(offset, role, *found, learnt)
        else:
            roles[role] = _cells(role, *found, learnt, source)
    rows = features_of(content, learnt, features)
    return replace(rows, usable=rows.usable & is_usable, roles=roles, offset=offset)


def _cells(role: str, table: Table, j: int, learnt: Preprocessing, source: DataFile) -> np.ndarray:
    """Here such a column serves only for a score, so a placeholder in it is no fault."""
    missing = learnt.missing_words
    if role == "event":
        words, chosen = columns.as_words(table, j, missing), tuple(source.event_value)
        return events_of(words, codes_with(words, chosen) if chosen else learnt.event_codes)
    is_text = role == "strata" or (role == "target" and learnt.target_is_text)
    if is_text or columns.stray_words(table, j, missing):
        return columns.as_words(table, j, missing)
    return columns.as_numbers(table, j, missing)


def _has_offset(
    offset: np.ndarray, role: str, table: Table, j: int, learnt: Preprocessing
) -> np.ndarray:
    """A missing offset is never filled: the prediction would be for some other exposure."""
    if (is_gap := np.isnan(offset)).any() and learnt.missing == "error":
        raise doubt(
            f"{table.place(int(is_gap.argmax()), j)}: the {role} is missing "
            f"({counted(int(is_gap.sum()), 'row')} in all).",
            Way("missing", "drop", "leaves its prediction empty"),
        )
    return ~is_gap


def roles_of(data: Dataset) -> dict[str, np.ndarray]:
    labels = getattr(data, "labels", data.y)
    parts = list(labels.T) if labels.ndim == 2 else [labels]
    roles = as_target_roles(parts)
    if data.task == "survival":
        roles = dict(zip(("target", "event", "strata"), parts, strict=False))
    if "strata" in roles:
        names = data.preprocessing.strata if hasattr(data, "preprocessing") else ()
        spelled = (names[int(code)] if names else spell(code) for code in roles["strata"].tolist())
        roles["strata"] = np.fromiter(spelled, object)
    others = {"weights": data.weights, "entry": data.entry}
    return roles | {role: values for role, values in others.items() if values is not None}


def _kept(
    content: Table | Matrix, source: DataFile, learnt: Preprocessing, keep: tuple[str, ...]
) -> dict[str, np.ndarray]:
    kept = {}
    if isinstance(content, Table) and content.is_transposed:
        kept[ROW_NAMES] = content.spelled(0)  # since the file has no row for each prediction
    if not keep:
        return kept
    # A second reading, since a feature may be among them, and 007 must not come out as 7.
    wanted = wanted_of(learnt, np.empty(0, dtype=int))
    content = read_content(source, replace(wanted, as_text=(*wanted.as_text, *keep)))
    for name in keep:
        table = content.beside if content.beside and content.beside.find_all(name) else content
        if isinstance(table, Matrix):
            raise InputError("pipeline.keep needs a table with a header.")
        kept |= {table.names[j]: table.spelled(j) for j in table.require("pipeline.keep", [name])}
    return kept
