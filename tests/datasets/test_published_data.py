import bz2
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

from dcdescent import datasets
from dcdescent.datasets import DatasetUnavailableError


def write_zip(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)


def test_dexter_joins_its_parts_and_has_unit_rows(raw_folder, shrink):
    shrink("dexter", (3, 4))
    members = {
        "DEXTER/dexter_train.data": "1:3 2:4 \r\n3:7 \r\n",
        "DEXTER/dexter_train.labels": "1\r\n-1\r\n",
        "DEXTER/dexter_valid.data": "2:5 3:12 \n",
        "dexter_valid.labels": "-1\n",
    }
    write_zip(raw_folder / "dexter.zip", members)
    data = datasets.dexter()
    expected = [[0.6, 0.8, 0, 0], [0, 0, 1, 0], [0, 5 / 13, 12 / 13, 0]]
    np.testing.assert_allclose(data.X.toarray(), expected)
    assert data.y.tolist() == [1, -1, -1]


def test_ujiindoorloc_keeps_only_the_signals(raw_folder, shrink):
    shrink("ujiindoorloc", (3, 2))
    text = "WAP001,WAP002,LONGITUDE,LATITUDE\n100,0,-7600,1\n-84,100,-7500,2\n100,100,-7200,3\n"
    write_zip(raw_folder / "ujiindoorloc.zip", {"UJIndoorLoc/trainingData.csv": text})
    data = datasets.ujiindoorloc()
    np.testing.assert_allclose(data.X.toarray(), [[0, 1], [0.2, 0], [0, 0]])
    assert data.y.tolist() == [-1, -0.5, 1]
    assert data.feature_names == ("WAP001", "WAP002")


def test_mnist_has_the_papers_columns_and_labels(raw_folder, shrink):
    shrink("mnist", (10, 780))
    text = "".join(f"{digit} 2:255 30:51\n" for digit in range(10))
    (raw_folder / "mnist.bz2").write_bytes(bz2.compress(text.encode()))
    for data in datasets.mnist(), datasets.mnist():  # parsed, then cached
        np.testing.assert_allclose(data.X.toarray(), [[1, 0.2, 1]] * 10)
        assert data.y.tolist() == [1, -1, -1, -1, 1, 1, 1, -1, 1, -1]
        assert data.feature_names == ("pixel_0_1", "pixel_1_1", "constant")
        assert data.n_blocks == 3


@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize(
    ("name", "filename", "task", "n_blocks"),
    [
        ("real_sim", "real-sim", "classification", 1000),
        ("news20_binary", "news20.binary", "classification", 10000),
        ("e2006_tfidf", "E2006.train", "regression", 1000),
        ("e2006_log1p", "log1p.E2006.train", "regression", 10000),
    ],
)
def test_the_other_sets_are_as_published(
    raw_folder, shrink, name, filename, task, n_blocks, packed
):
    shrink(name, (2, 20000))
    text = b"+1 1:0.5 3:2\n-1 2:4\n"
    if packed:
        filename, text = f"{filename}.bz2", bz2.compress(text)
    (raw_folder / filename).write_bytes(text)
    data = getattr(datasets, name)()
    assert (data.name, data.task, data.n_blocks, data.X.format) == (name, task, n_blocks, "csc")
    assert data.X[:, :4].toarray().tolist() == [[0.5, 0, 2, 0], [0, 4, 0, 0]]
    assert os.listdir(raw_folder) == [filename]  # noqa: PTH208


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"<html>Not found</html>",
        bz2.compress(b"1 1:1\n-1 2:1\n")[:-8],
        bz2.compress(b"1 1:1\n"),
        bz2.compress(b"1 1:1\n-1 5:1\n"),
        bz2.compress(b"1 1:1\n-1 1000000000000:1\n"),
        bz2.compress(b"1 1:1\n-1 2:nan\n"),
    ],
    ids=["empty", "web page", "cut", "too few rows", "too wide", "huge index", "nan"],
)
def test_a_wrong_raw_file_is_named_and_kept(raw_folder, small_real_sim, content):
    path = raw_folder / "real-sim.bz2"
    path.write_bytes(content)
    with pytest.raises(DatasetUnavailableError, match=r"real-sim\.bz2 is damaged"):
        datasets.real_sim()
    assert path.read_bytes() == content


@pytest.mark.parametrize("name", ["dexter", "ujiindoorloc"])
def test_a_wrong_archive_is_named(raw_folder, name):
    path = raw_folder / f"{name}.zip"
    write_zip(path, {"other.txt": "text"})
    with pytest.raises(DatasetUnavailableError, match="holds no"):
        getattr(datasets, name)()
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(DatasetUnavailableError, match="damaged"):
        getattr(datasets, name)()


def load_real(name):
    folder = os.environ.get("DCDESCENT_DATA")
    if not (folder and Path(folder, f"{name}.zip").is_file()):
        pytest.skip(f"DCDESCENT_DATA does not hold {name}.zip")
    return getattr(datasets, name)()


def test_the_real_dexter(tmp_path, monkeypatch):
    monkeypatch.setenv("DCDESCENT_CACHE", str(tmp_path))
    data = load_real("dexter")
    assert (data.X.shape, data.X.nnz, data.n_blocks) == ((600, 20000), 56167, 1000)
    assert np.sum(np.diff(data.X.indptr) == 0) == 8965
    assert np.sum(data.y == 1) == np.sum(data.y == -1) == 300
    np.testing.assert_allclose((data.X**2).sum(axis=1), 1)


def test_the_real_ujiindoorloc(tmp_path, monkeypatch):
    monkeypatch.setenv("DCDESCENT_CACHE", str(tmp_path))
    data = load_real("ujiindoorloc")
    assert (data.X.shape, data.y.min(), data.y.max()) == ((19937, 520), -1, 1)
    assert (data.X.data.min(), data.X.data.max()) == (1 / 105, 1)
