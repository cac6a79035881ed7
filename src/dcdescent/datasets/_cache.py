"""Parsed data on disk: one .npz for each data set, with no pickles. It only ever saves time."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock
from scipy import sparse

from dcdescent.datasets._folders import cache_folder
from dcdescent.datasets._readers import Table

logger = logging.getLogger(__name__)

# Part of the file's name, so that two releases can share a cache folder.
FORMAT_VERSION = 1


def file_digest(path: Path) -> str:
    """By content, since size and date survive some edits and change with every copy."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load_or_build(name: str, key: str, build: Callable[[], Table]) -> Table:
    """The table cached under `name` if it was built for `key`, or else a new one."""
    path = cache_folder() / "parsed" / f"{name}-v{FORMAT_VERSION}.npz"
    if table := _read(path, key, report_damage=False):
        return table
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        except (OSError, NotImplementedError) as error:  # the latter: no locks on this disk
            _warn_not_cached(path, error)
            return build()
        # Another process may have built it while this one waited for the lock.
        if table := _read(path, key, report_damage=True):
            return table
        table = build()
        _write(path, key, table)
        return table


def _read(path: Path, key: str, report_damage: bool) -> Table | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            if stored["key"].item() != key:
                return None
            parts = stored["data"], stored["indices"], stored["indptr"]
            X = sparse.csc_array(parts, shape=tuple(stored["shape"]))
            return Table(X, stored["y"], tuple(stored["feature_names"].tolist()) or None)
    except (FileNotFoundError, NotADirectoryError):
        return None
    # The archive's checksums catch flipped bits, but a damaged array header can raise anything.
    except Exception as error:
        if report_damage:
            logger.warning("The cache file %s is damaged (%s). Rebuilding it.", path, error)
        return None


def _write(path: Path, key: str, table: Table) -> None:
    # The lock makes this name ours, and a killed writer's leftover is overwritten.
    partial = path.with_suffix(".part")
    try:
        with partial.open("wb") as file:
            np.savez(
                file,
                key=key,
                shape=table.X.shape,
                data=table.X.data,
                indices=table.X.indices,
                indptr=table.X.indptr,
                y=table.y,
                feature_names=np.array(table.feature_names or (), dtype=str),
            )
        partial.replace(path)
    except OSError as error:
        _warn_not_cached(path, error)
    finally:
        with suppress(OSError):
            partial.unlink()


def _warn_not_cached(path: Path, error: Exception) -> None:
    logger.warning(
        "Cannot write %s (%s), so the raw file is parsed on every run. "
        "DCDESCENT_CACHE names another folder.",
        path,
        error,
    )
