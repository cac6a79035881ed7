"""Making a SQLite store, which appears whole or not at all.

MLflow makes its tables in many transactions, and cannot go on from where one was cut short.
"""

import logging
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

from filelock import FileLock

from dcdescent.tracking._location import Location
from dcdescent.tracking._moving import follow_move

logger = logging.getLogger(__name__)

_FILLED_BY_MIGRATIONS = ("alembic_version", "workspaces")


def ensure_database(path: Path) -> None:
    """Safe from several processes at once. A store that an interruption broke is made anew."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if not path.exists() or not path.stat().st_size:
            _create(path)
        elif _is_half_made(path):
            aside = path.replace(f"{path}.broken")
            logger.warning(
                "The making of %s was cut short, so it holds no runs. It is made anew, and the old "
                "file is kept as %s.",
                path,
                aside.name,
            )
            _create(path)
        else:
            sqlite3.connect(path).close()  # MLflow would try again for minutes, in silence
            follow_move(path)


def _create(path: Path) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    # MLflow keeps one engine for each URI, so no name may come twice.
    draft = path.with_name(f"{path.name}.draft-{uuid.uuid4().hex[:8]}")
    try:
        store = SqlAlchemyStore(Location.of_database(draft).uri, str(path.parent / "artifacts"))
        store.engine.dispose()
        Path(f"{path}-journal").unlink(missing_ok=True)  # SQLite would apply it to the new file
        draft.replace(path)
    finally:
        for file in path.parent.iterdir():  # also the drafts of processes that were killed
            if file.name.startswith(f"{path.name}.draft-"):
                file.unlink(missing_ok=True)


def _is_half_made(path: Path) -> bool:
    """MLflow's tables without a row. A whole store has at least its default experiment."""
    try:
        with closing(sqlite3.connect(path)) as database:

            def has_rows(table: str) -> bool:
                return bool(database.execute(f'SELECT 1 FROM "{table}" LIMIT 1').fetchall())

            if database.execute("SELECT artifact_location FROM experiments LIMIT 1").fetchall():
                return False
            tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            names = {name for (name,) in tables} - set(_FILLED_BY_MIGRATIONS)
            return not any(map(has_rows, names))
    except sqlite3.Error:  # not MLflow's, or unreadable: opening it says which
        return False
