"""A SQLite store that was moved or copied keeps its runs' files beside it.

MLflow records their places as absolute paths, and has no call that changes one.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

_RUNS = "SELECT run_uuid FROM runs WHERE experiment_id = ?"
_MOVE_RUN = "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?"
_MOVE_EXPERIMENT = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"


def follow_move(path: Path) -> None:
    """A place that someone chose for an experiment stays, and so do files that were left behind."""
    here = path.parent / "artifacts"
    # A file that is not MLflow's, or cannot be written, is reported when it is used.
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=20)) as database, database:
        rows = database.execute("SELECT experiment_id, artifact_location FROM experiments")
        places = {number: place for number, uri in rows.fetchall() if (place := _folder(uri))}
        for number, place in places.items():
            if place == here or place.name != here.name:
                continue
            runs = [run for (run,) in database.execute(_RUNS, [number]).fetchall()]
            moved = [run for run in runs if (here / run).is_dir()]
            # MLflow's default experiment, 0, tells where the store was made.
            was_home = places.get(0) == place / "0"
            if moved or was_home:
                database.execute(_MOVE_EXPERIMENT, [here.as_uri(), number])
                new_places = [((here / run / "artifacts").as_uri(), run) for run in moved]
                database.executemany(_MOVE_RUN, new_places)
            if was_home:
                database.execute(_MOVE_EXPERIMENT, [(here / "0").as_uri(), 0])


def _folder(uri: str | None) -> Path | None:
    parts = urlparse(uri or "")
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return Path(uri) if uri and Path(uri).is_absolute() else None
