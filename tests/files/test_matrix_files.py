"""LIBSVM text and .npz archives, and the limits on what is read."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from dcdescent import InputError, datasets
from dcdescent.io import limits

X = np.array([[0.5, 0, 2], [0, 0, 0], [0, -4, 1e-3]])
Y = np.array([1.0, -1, -1])
CLEAN = "+1 1:0.5 3:2\n-1\n-1 2:-4 3:1e-3\n"

FORMS = {
    "clean": CLEAN,
    "from zero": "1 0:0.5 2:2\n-1\n-1 1:-4 2:1e-3\n",
    "comments": "# made by hand, 1:2\n" + CLEAN.replace("\n", " # café 9:9\n"),
    "qid": "1 qid:3 1:0.5 3:2\n-1 qid:3\n-1 qid:4 2:-4 3:1e-3\n",
    "unsorted": CLEAN.replace("1:0.5 3:2", "3:2 1:0.5"),
    "stored zero": CLEAN.replace("1:0.5", "1:0.5 2:0"),
    "tabs and blank lines": CLEAN.replace(" ", "\t").replace("\n", " \n\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "gz": gzip.compress(CLEAN.encode()),
}


def assert_is_the_matrix(data):
    assert np.array_equal(data.X.toarray() if sparse.issparse(data.X) else data.X, X)
    assert np.array_equal(data.y, Y)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_libsvm_reads_the_same(saved, form):
    data = datasets.file(saved(FORMS[form], "train"))
    assert_is_the_matrix(data)
    assert (data.X.format, data.X.nnz, data.task) == ("csc", 4, "classification")


def test_libsvm_across_batches(tmp_path):
    rng = np.random.default_rng(0)
    values, y = rng.integers(10**8, size=(9000, 30)), rng.integers(9, size=9000)  # 3 MB
    values[rng.random(values.shape) < 0.1] = 0
    dump_svmlight_file(values, y, str(tmp_path / "train"))
    data = datasets.file(tmp_path / "train")
    assert np.array_equal(data.X.toarray(), values) and np.array_equal(data.y, y)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 1000000000000:1", "has the index 1000000000000, and the limit is 50,000,000"),
        ("1 2000000000:1", "has the index 2000000000"),
        ("1 -3:1", "has '-3:1'"),
        ("1 2:1 2:3", "has the index 2 twice"),
        ("1 2:1,5", "has '2:1,5'"),
        ("1 2:1 3", "has '3'"),
        ("1,2 2:1", "begins with '1,2'"),
        ("1 2:nan", "feature 2: the value is missing"),
        ("2:1", "the target is missing"),
    ],
)
def test_a_faulty_libsvm_line_is_named(saved, line, words):
    path = saved(f"# comment\n{CLEAN}{line}\n")
    with pytest.raises(InputError, match=f"line 5.*{words}"):
        datasets.file(path)
    assert_is_the_matrix(datasets.file(path, skip_rows=[5]))


def test_numpy_archives(tmp_path):
    path = tmp_path / "data.npz"
    np.savez(path, X, Y)
    assert_is_the_matrix(datasets.file(path))
    np.savez_compressed(path, X=X, weights=-Y, outcome=Y[:, None], feature_names=list("abc"))
    assert_is_the_matrix(data := datasets.file(path, "Outcome"))
    assert data.feature_names == ("a", "b", "c")
    np.savez(path, X=np.where(X == 2, np.nan, X), y=Y)
    with pytest.raises(InputError, match="row 1, feature 2: the value is missing"):
        datasets.file(path)
    assert datasets.file(path, missing="fill").X[0, 2] == 5e-4
    np.savez(path, X=X.astype(object), y=Y)
    with pytest.raises(InputError, match="pickle"):
        datasets.file(path)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_scipy_archives(tmp_path, saved, layout):
    path = tmp_path / "data.npz"
    sparse.save_npz(path, sparse.coo_array(X).asformat(layout))
    with pytest.raises(InputError, match=r"dataset\.target_path"):
        datasets.file(path)
    np.save(tmp_path / "y.npy", Y)
    assert_is_the_matrix(datasets.file(path, target_path=tmp_path / "y.npy"))
    assert_is_the_matrix(datasets.file(path, target_path=saved("label\n1\n-1\n-1\n")))
    np.savez(tmp_path / "both.npz", y=Y, **np.load(path))
    assert_is_the_matrix(datasets.file(tmp_path / "both.npz"))


def test_a_malformed_or_endless_sparse_archive(tmp_path):
    path, parts = (
        tmp_path / "data.npz",
        {"format": "csr", "data": [1.0], "indptr": [0, 1], "y": [1]},
    )
    np.savez(path, **parts, indices=[7], shape=[1, 3])
    with pytest.raises(InputError, match="malformed"):
        datasets.file(path)
    np.savez(path, **parts, indices=[7], shape=[1, 10**12])
    with pytest.raises(InputError, match="the limit is 50,000,000"):
        datasets.file(path)


def test_an_archive_is_refused_by_the_shape_in_its_header(tmp_path):
    header = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**6)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(tmp_path / "data.npz", "w") as archive:
        archive.writestr("X.npy", header.getvalue())
    with pytest.raises(InputError, match="GB of memory"):
        datasets.file(tmp_path / "data.npz")


@pytest.mark.parametrize("kind", ["csv.gz", "parquet"])
def test_a_table_beyond_the_memory_is_refused_before_it_is_allocated(tmp_path, monkeypatch, kind):
    path, (n, d) = tmp_path / f"data.{kind}", (200_000, 50)
    if kind == "parquet":
        pd.DataFrame(np.zeros((n, d), dtype=np.int8)).rename(columns=str).to_parquet(path)
    else:
        path.write_bytes(gzip.compress((b"0," * (d - 1) + b"0\n") * n, compresslevel=1))
    monkeypatch.setattr(limits, "available_memory", lambda: 8 * n * d)
    tracemalloc.start()
    try:
        with pytest.raises(
            InputError, match=r"needs about 0\.\d GB of memory, and 0\.1 GB is free"
        ):
            datasets.file(path, "0")
        assert tracemalloc.get_traced_memory()[1] < 4 * n * d
    finally:
        tracemalloc.stop()
