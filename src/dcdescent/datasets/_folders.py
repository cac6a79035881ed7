"""Where raw files and parsed data are kept."""

import os
import tempfile
from pathlib import Path

import platformdirs


def data_folder() -> Path | None:
    """The user's folder of raw files, if one is named."""
    return _from_environment("DCDESCENT_DATA")


def cache_folder() -> Path:
    return _from_environment("DCDESCENT_CACHE") or platformdirs.user_cache_path("dcdescent")


def make_writable(folder: Path) -> bool:
    """Create `folder` if need be, and say whether files can be made in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not folder.stat().st_mode & 0o222:  # marked read-only, which does not stop root
            return False
        # Permission bits say nothing of read-only mounts or network file systems, so try.
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _from_environment(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(value).expanduser().absolute() if value else None
