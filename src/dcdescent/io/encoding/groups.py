"""Groups of a data set's features: the levels of each text column, or those that a table lists."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.advice import DoubtError
from dcdescent.io.dataset import Dataset
from dcdescent.io.encoding.preprocessing import Preprocessing
from dcdescent.io.files import naming
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import counted, folded, listing, tidy
from dcdescent.io.tables.table import ROW_NAMES, Table, Wanted

logger = logging.getLogger(__name__)

_HEADINGS = ("feature", "group")

Finder = Callable[[str], range | None]  # from a name to the features that it stands for


@dataclass(frozen=True, eq=False)
class FeatureGroups:
    """A partition of the features."""

    codes: np.ndarray  # for each feature, the first feature of its group
    _names: dict[int, str]  # by code; another group is called after its one feature
    _features: Preprocessing

    @property
    def count(self) -> int:
        return len(np.unique(self.codes))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.codes.astype("<i8").tobytes()).hexdigest()

    def names_of(self, features: np.ndarray) -> list[str]:
        """The groups that these features are in."""
        codes = np.unique(self.codes[features]).tolist()
        return [self._names.get(code) or self._features.feature_name(code) for code in codes]


def feature_groups(dataset: Dataset, source: str) -> FeatureGroups:
    """`source` is "columns", or the path of a table of feature and group."""
    features = getattr(dataset, "preprocessing", None)
    if features is None or dataset.feature_names not in (None, features.feature_names):
        features = Preprocessing.of_plain_features(dataset.X.shape[1], dataset.feature_names)
    codes, names = np.arange(features.n_features), {}
    for name, own in _spans(features):
        codes[own.start : own.stop], names[own.start] = own.start, name
    if source != "columns":
        with naming(file := DataFile.of(path=source)):
            _apply_table(file, features, codes, names)
    elif (codes == np.arange(len(codes))).all():
        logger.warning("No text column has over two levels, so each feature is a group of its own.")
    return FeatureGroups(codes, names, features)


def _spans(features: Preprocessing) -> list[tuple[str, range]]:
    described, starts = features.columns or (), features.starts.tolist()
    return [(one.name, range(starts[k], starts[k + 1])) for k, one in enumerate(described)]


def _finder(features: Preprocessing) -> Finder:
    """A column's name stands for all its levels. A feature without a name goes by its index."""
    named = features.feature_names or ()  # before a matrix on disk, only the covariates
    singles = ((name, range(j, j + 1)) for j, name in enumerate(named))
    exact = {tidy(name): own for name, own in (*_spans(features), *singles)}
    alike = {folded(name): own for name, own in exact.items()}

    def by_index(name: str) -> range | None:
        index = name.removeprefix("feature ")
        j = len(named) + int(index) - (features.layout.index_base or 0) if index.isdecimal() else -1
        return range(j, j + 1) if len(named) <= j < features.n_features else None

    return lambda name: exact.get(name) or alike.get(folded(name)) or by_index(name)


def _apply_table(
    file: DataFile, features: Preprocessing, codes: np.ndarray, names: dict[int, str]
) -> None:
    find, unknown = _finder(features), []
    table, name_column, group_column = _read(file, find)
    listed: dict[int, str] = {}
    pairs = zip(table.spelled(name_column), table.spelled(group_column), strict=True)
    for i, (name, group) in enumerate(pairs):
        if not (name and group):
            raise InputError(f"{table.row_place(i)} has no {'group' if name else 'feature'}.")
        if (own := find(name)) is None:
            unknown.append(name)
        for j in own or ():
            if listed.setdefault(j, group) != group:
                raise InputError(
                    f"{table.row_place(i)} puts '{features.feature_name(j)}' in the group "
                    f"'{group}', but it is in '{listed[j]}' already. Groups cannot overlap."
                )
    unlisted = np.setdiff1d(np.arange(len(codes)), list(listed))
    _account_for(unknown, unlisted, features)
    # The unlisted levels of a column stay together, under the first of them.
    _, firsts, positions = np.unique(codes[unlisted], return_index=True, return_inverse=True)
    codes[unlisted] = unlisted[firsts][positions]
    first_of: dict[str, int] = {}
    for j in sorted(listed):
        codes[j] = first_of.setdefault(listed[j], j)
    names |= {j: group for group, j in first_of.items()}


def _account_for(unknown: list[str], unlisted: np.ndarray, features: Preprocessing) -> None:
    """Either may be meant, but a name too many beside one too few looks like a misspelling."""
    lacking = [features.feature_name(j) for j in unlisted[:1000].tolist()]
    shown = listing(lacking[:5]) + (" and more" if len(unlisted) > 5 else "")
    if unknown and lacking:
        nearest = get_close_matches(unknown[0], lacking, n=1) if features.feature_names else []
        raise InputError(
            f"it lists {listing(unknown, 5)}, which the data does not have, and lacks {shown}."
            + (f" Did you mean '{nearest[0]}'?" if nearest else "")
        )
    if unknown:
        logger.warning("The groups list %s, which the data does not have.", listing(unknown, 5))
    if lacking:
        note = "The groups leave out %s (%s), so each such column is a group of its own."
        logger.warning(note, counted(len(unlisted), "feature"), shown)


def _read(file: DataFile, find: Finder) -> tuple[Table, int, int]:
    """The table, and its columns of features and of groups."""
    from dcdescent.io.reading import read_content  # which loads pyarrow

    def table_with(header: int | None, as_text: tuple[str, ...]) -> Table:
        content = read_content(replace(file, header=header), Wanted(as_text=as_text))
        if not isinstance(content, Table):
            raise InputError("it is a matrix, not a table of feature and group.")
        return content

    try:
        try:
            table = table_with(None, _HEADINGS)
            name, group = map(table.find, _HEADINGS)
            if name is not None and group is not None:
                return table, name, group
            has_header = find(table.names[0]) is None
        except DoubtError:
            has_header = False
        table = table_with(None, tuple(table.names)) if has_header else table_with(0, ("x1", "x2"))
    except DoubtError as error:  # the keys that it offers would apply to the data's file
        raise InputError(error.doubts[0].finding) from error
    own = [j for j, name in enumerate(table.names) if name != ROW_NAMES or len(table.names) == 2]
    if len(own) != 2:
        raise InputError(
            "it needs two columns, or two that are called feature and group, but it has "
            f"{listing(table.names)}."
        )
    return table, own[0], own[1]
