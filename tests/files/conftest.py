import logging
import runpy
from pathlib import Path

import pytest

# The command, run in this process.
dcdescent = runpy.run_path(Path(__file__).parents[1] / "pipelines" / "conftest.py")["dcdescent"]


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.INFO, logger="dcdescent")
    return caplog
