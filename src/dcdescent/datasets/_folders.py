"""Where raw files and parsed data are kept."""

import tempfile
from pathlib import Path

import platformdirs

from dcdescent.io.files import folder_named_by


def cache_folder() -> Path:
    return folder_named_by("DCDESCENT_CACHE") or platformdirs.user_cache_path("dcdescent")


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
