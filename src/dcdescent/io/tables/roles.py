"""The columns that are no features: the target, and any other that a key in ROLES names."""

import logging

import numpy as np

from dcdescent.errors import InputError
from dcdescent.io.advice import Way, doubt
from dcdescent.io.options import DataFile, key_of, target_roles
from dcdescent.io.spelling import folded, listing
from dcdescent.io.tables.table import ROW_NAMES, Matrix, Table

logger = logging.getLogger(__name__)

USUAL_TARGETS = ("y", "target", "label", "class")

Located = tuple[Table, int]  # the file's table or the one beside it, and a column of it


def find_roles(content: Table | Matrix, source: DataFile) -> dict[str, Located]:
    """The column of each role that a training file has. The target is always among them."""
    for key in ("strata", "entry", "event_value"):
        if getattr(source, key) and not source.event:
            raise InputError(f"dataset.{key} is for survival times, so it needs dataset.event.")
    if source.event and isinstance(source.target, tuple):
        raise InputError("with dataset.event, dataset.target is one column: the time.")
    found = {role: _named(content, role, name) for role, name in source.roles.items()}
    if "target" not in found:
        found = {"target": _usual_target(content, taken=list(source.roles.values()))} | found
    for target in target_roles(found):
        table, j = found[target]
        for role, (other, k) in found.items():
            if role != target and other is table and k == j:
                raise InputError(
                    f"'{table.names[j]}' is a target already, so dataset.{key_of(role)} cannot "
                    "name it again."
                )
    return found


def unbracketed(name: str) -> str:
    """On the command line, [a] is the column of that very name, or else a list of one."""
    return name[1:-1] if name.startswith("[") and name.endswith("]") else name


def find_role(content: Table | Matrix, role: str, name: str) -> Located | None:
    """The labels of LIBSVM text or of a file with one column are the target by any name."""
    beside = content.beside
    if role == "target" and beside and (content.layout.format == "libsvm" or beside.origin):
        others = [j for j, other in enumerate(beside.names) if other != ROW_NAMES]
        if len(beside.names) == 1 and others:
            return beside, others[0]
    return content.locate(name)


def _named(content: Table | Matrix, role: str, name: str) -> Located:
    if found := find_role(content, role, name) or find_role(content, role, unbracketed(name)):
        return found
    role, table = key_of(role), content.beside or content
    if role == "target" and "," in name and all(map(content.locate, name.split(","))):
        raise InputError(f"several targets are a list, as in 'dataset.target=[{name}]'.")
    if isinstance(table, Matrix) and role != "target":
        raise InputError(
            f"it has no array '{name}', which dataset.{role} names. dataset.target_path names a "
            "table that holds such columns."
        )
    if isinstance(table, Matrix):
        raise _no_labels(table, name)
    _check_not_a_value(table, role, name)
    try:
        return table, min(table.require(f"dataset.{role}", [name]))
    except InputError as error:
        if table.origin:
            error.args = (f"{table.origin}: {error}",)
        raise


def _check_not_a_value(table: Table, role: str, name: str) -> None:
    key = folded(name)
    for j, words in table.words.items():
        if same := [word for word in set(words) if word and folded(word) == key]:
            rows, column = np.flatnonzero(words == same[0]), table.names[j]
            names_a_row = j == 0 and len(rows) == 1 and not (table.is_transposed or table.origin)
            raise doubt(
                f"'{name}', which dataset.{role} names, is no column but a value of '{column}', "
                f"as in {table.row_place(int(rows[0]))}.",
                Way("transpose", True, "takes each row for a feature") if names_a_row else None,
                Way(role, column, "names that column"),
            )


def _usual_target(content: Table | Matrix, taken: list[str]) -> Located:
    table = content.beside or content
    if isinstance(table, Matrix):
        raise _no_labels(table, "y")
    free = [name for name in table.names if name and name != ROW_NAMES and name not in taken]
    usual = [name for name in free if folded(name) in USUAL_TARGETS]
    if table is not content:
        usual = [name for name in usual if folded(name) == "y"] or usual or free
    if len(usual) != 1 and len(set(usual)) == 1:
        table.find(usual[0])  # which refuses a name that stands twice
    if len(usual) != 1:
        of_file = f" of {table.origin}" if table.origin else ""
        second_file = "" if table.origin else ", or a file of labels with dataset.target_path"
        raise InputError(
            f"name the column to predict with dataset.target{second_file}. "
            f"The columns{of_file} are {listing(free, 20)}."
        )
    if table is content or len(free) > 1:
        logger.info("The target is the column '%s'.", usual[0])
    return table, table.names.index(usual[0])


def _no_labels(matrix: Matrix, name: str) -> InputError:
    if matrix.layout.format == "libsvm":
        return InputError("its lines have no labels. dataset.target_path names a file of them.")
    if matrix.layout.format == "mtx":
        return InputError("it has no labels. dataset.target_path names a file of them.")
    return InputError(
        f"it has no array '{name}' with one value a row. dataset.target names another array, and "
        "dataset.target_path a file that holds the target."
    )
