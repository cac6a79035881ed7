import bz2
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dcdescent import datasets
from dcdescent.datasets import _cache
from dcdescent.datasets._readers import read_libsvm

EXPECTED = [[0.5, 0, 2, 0], [0, 4, 0, 0]]


@pytest.fixture
def parses(raw_folder, small_real_sim, shrink):
    """Puts a raw file in place, and gains an entry each time it is parsed."""
    (raw_folder / "real-sim.bz2").write_bytes(small_real_sim)
    calls = []

    def read(path, n_features):
        calls.append(path)
        time.sleep(0.01)  # long enough for parallel loads to overlap
        return read_libsvm(path, n_features)

    shrink("real_sim", (2, 4), read=read)
    return calls


def load():
    return datasets.real_sim().X.toarray().tolist()


def test_a_second_load_does_not_parse(parses):
    assert datasets.real_sim().fingerprint == datasets.real_sim().fingerprint
    assert len(parses) == 1


def test_parallel_loads_parse_once(parses):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: load(), range(4))) == [EXPECTED] * 4
    assert len(parses) == 1


def test_an_edit_is_seen_even_with_the_same_size_and_date(raw_folder, small_real_sim):
    path = raw_folder / "real-sim"
    for value in (3, 7):
        path.write_text(f"1 1:{value}\n-1 2:4\n")
        os.utime(path, (0, 0))
        assert load()[0][0] == value


def test_a_new_format_or_preparation_is_rebuilt(parses, shrink, monkeypatch):
    load()
    shrink("real_sim", (2, 4), revision=99)
    load()
    monkeypatch.setattr(_cache, "FORMAT_VERSION", 99)
    load()
    assert len(parses) == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-100],
        lambda content: content.replace(np.float64(0.5).tobytes(), np.float64(0.25).tobytes()),
        lambda content: content.replace(b"'descr'", b"'des(r "),
    ],
    ids=["empty", "cut", "changed value", "broken header"],
)
def test_a_damaged_cache_is_named_and_rebuilt(parses, tmp_path, caplog, damage):
    load()
    (path,) = tmp_path.rglob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    assert load() == load() == EXPECTED
    assert len(parses) == 2
    assert caplog.text.count(f"{path} is damaged") == 1


def test_an_unwritable_cache_is_only_a_warning(parses, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert load() == EXPECTED
    assert "DCDESCENT_CACHE" in caplog.text


def test_a_full_disk_leaves_no_partial_cache(parses, tmp_path, monkeypatch, caplog):
    def fill_disk(file, **arrays):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", fill_disk)
    assert load() == EXPECTED
    assert "No space left" in caplog.text
    assert {path.suffix for path in (tmp_path / "cache/parsed").iterdir()} <= {".lock"}


def test_a_damaged_raw_file_is_not_hidden_by_the_cache(parses, raw_folder):
    load()
    (raw_folder / "real-sim.bz2").write_bytes(bz2.compress(b"1 1:1\n"))
    with pytest.raises(datasets.DatasetUnavailableError, match="1 rows, not 2"):
        load()
