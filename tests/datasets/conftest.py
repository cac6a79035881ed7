import bz2
from dataclasses import replace

import pytest

from dcdescent.datasets._published import SOURCES


@pytest.fixture
def raw_folder(tmp_path, monkeypatch):
    """An empty DCDESCENT_DATA and an empty cache, with no network."""
    folder = tmp_path / "raw données"
    folder.mkdir()
    monkeypatch.setenv("DCDESCENT_DATA", str(folder))
    monkeypatch.setenv("DCDESCENT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("DCDESCENT_OFFLINE", "1")
    monkeypatch.delenv("DCDESCENT_MIRROR", raising=False)
    return folder


@pytest.fixture
def shrink(monkeypatch):
    """Make a loader expect a small file."""

    def set_shape(name, shape, **changes):
        monkeypatch.setitem(SOURCES, name, replace(SOURCES[name], shape=shape, **changes))

    return set_shape


@pytest.fixture
def small_real_sim(shrink):
    """The bytes of a 2 x 4 stand-in for real-sim.bz2."""
    shrink("real_sim", (2, 4))
    return bz2.compress(b"+1 1:0.5 3:2\n-1 2:4\n")
