"""One table in a zip, and as Weka, Stata, SPSS, R, AnnData and Matrix Market keep it."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from dcdescent import InputError, datasets

FRAME = pd.DataFrame(
    {
        "dose": [1.5, 0, np.nan, 4],
        "site": pd.Categorical(["Zürich", "New York", "Zürich", "Zürich"]),
        "y": pd.Categorical(["ill", "well", "well", "ill"]),
    }
)
ARFF = """% Made up, for a test
@RELATION 'a trial'
@attribute dose REAL
@attribute site {Zürich,'New York'}
@attribute seen date "yyyy-MM-dd"
@attribute y {ill,well}
@data
1.5,Zürich,2024-01-01,ill
0,'New York',2024-01-02,well
?,Zürich,2024-01-03,well
4,Zürich,2024-01-04,ill
"""
COUNTS, LABELS = np.array([[0.0, 2, 0], [1, 0, 0], [0, 0, 0], [5, 3, 0]]), [-1, 1, 1, -1]


def assert_is_the_frame(path, **options):
    data = datasets.file(path, missing="fill", **options)
    assert data.feature_names == ("dose", "site=Zürich")
    assert (data.X.tolist(), data.y.tolist()) == ([[1.5, 1], [0, 0], [1.5, 1], [4, 1]], LABELS)


def assert_is_the_counts(data, is_sparse=True):
    assert sparse.issparse(data.X) == is_sparse
    assert (sparse.csr_array(data.X).toarray() == COUNTS).all() and data.y.tolist() == LABELS


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    "table", [FRAME.to_csv(index=False), FRAME.to_parquet()], ids=["csv", "parquet"]
)
def test_a_zip_of_one_table(saved, table):
    members = {"trial/": "", "trial/data": table, "__MACOSX/._data": "x", "README.txt": "Hello"}
    assert_is_the_frame(saved(zipped(**members)))


def test_a_zip_of_several_tables_needs_a_choice(saved):
    path = saved(zipped(train=FRAME.to_csv(), test="a\n1\n"))
    with pytest.raises(InputError, match=r"'train', 'test'\. dataset\.sheet names one"):
        datasets.file(path)
    assert_is_the_frame(path, sheet="train")


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_arff(saved, encode):
    assert_is_the_frame(saved(encode(ARFF)), ignore="seen")


def test_nominal_digits_of_arff_are_levels(saved):
    text = "@relation r\n@attribute zone {1,2,3}\n@attribute y real\n@data\n1,5\n2,7\n3,1\n"
    assert datasets.file(saved(text)).feature_names == ("zone=1", "zone=2", "zone=3")


def test_sparse_arff_stays_sparse(saved):
    header = "@relation r\n@attribute class {no,yes}\n" + "".join(
        f"@attribute {n} numeric\n" for n in "abc"
    )
    data = datasets.file(saved(header + "@data\n{2 2}\n{0 yes,1 1}\n{0 yes}\n{1 5,2 3}\n"))
    assert_is_the_counts(data)
    assert data.feature_names == ("a", "b", "c")


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    FRAME.to_stata(tmp_path / "data", write_index=False, version=version)
    assert_is_the_frame(tmp_path / "data")


@pytest.mark.parametrize("compress", [False, True])
def test_spss(tmp_path, compress):
    pyreadstat = pytest.importorskip("pyreadstat")
    coded = FRAME.assign(site=[2.0, 1, 2, 2], y=FRAME["y"].astype(str))
    labels = {"site": {1: "New York", 2: "Zürich"}}
    pyreadstat.write_sav(coded, tmp_path / "data", variable_value_labels=labels, compress=compress)
    assert_is_the_frame(tmp_path / "data")


def test_r_data(tmp_path):
    rdata = pytest.importorskip("rdata")
    rdata.write_rds(tmp_path / "one", FRAME.set_axis(pd.Index(list("abcd"), dtype=object)))
    assert_is_the_frame(tmp_path / "one")
    rdata.write_rda(tmp_path / "two", {"trial": FRAME, "pilot": FRAME[:2]}, compression="xz")
    with pytest.raises(InputError, match=r"'trial', 'pilot'\. dataset\.sheet names one"):
        datasets.file(tmp_path / "two")
    assert_is_the_frame(tmp_path / "two", sheet="trial")
    rdata.write_rda(tmp_path / "list", {"colon": {"X": COUNTS, "Y": np.array(LABELS)}})
    assert_is_the_counts(datasets.file(tmp_path / "list"), is_sparse=False)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_h5ad(tmp_path, saved, is_sparse):
    anndata = pytest.importorskip("anndata")
    cells, genes = (pd.Index(list(names), dtype=object) for names in ("pqrs", "abc"))
    obs = pd.DataFrame({"state": LABELS, "depth": [5, 6, 7, 8]}, cells)
    X = sparse.csr_matrix(COUNTS) if is_sparse else COUNTS
    data = anndata.AnnData(2 * X, obs, pd.DataFrame(index=genes), layers={"counts": X})
    data.obs.index, data.var.index = cells, genes
    data.write_h5ad(tmp_path / "data")
    read = datasets.file(tmp_path / "data", "state", sheet="counts")
    assert_is_the_counts(read, is_sparse)
    assert read.feature_names == ("a", "b", "c")
    labels = saved("cell,y\ns,4\nr,3\nq,2\np,1\n")
    read = datasets.file(tmp_path / "data", target_path=labels, ignore="b")
    assert (read.y.tolist(), read.feature_names, read.X.max()) == ([1, 2, 3, 4], ("a", "c"), 10)


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("transpose", [False, True])
def test_matrix_market(saved, fitted, is_sparse, transpose):
    matrix, text = COUNTS.T if transpose else COUNTS, io.BytesIO()
    scipy.io.mmwrite(text, sparse.coo_array(matrix) if is_sparse else matrix)
    path, labels = saved(gzip.compress(text.getvalue())), saved("-1\n1\n1\n-1\n", "labels")
    with pytest.raises(InputError, match=r"dataset\.target_path"):
        datasets.file(path)
    assert_is_the_counts(datasets.file(path, target_path=labels, transpose=transpose), is_sparse)
    model = fitted(path, target_path=labels, transpose=transpose)
    assert model.predict(path) == pytest.approx(model.predict(COUNTS))


OPENINGS = {
    "rdata": (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data", "r"),
    "pyreadstat": (b"$FL2@(#) SPSS DATA FILE", "SPSS", "spss"),
    "anndata": (b"\x89HDF\r\n\x1a\n", "h5ad", "h5ad"),
}


@pytest.mark.parametrize("library", OPENINGS)
def test_without_its_library_the_format_and_the_extra_are_named(saved, monkeypatch, library):
    opening, name, extra = OPENINGS[library]
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"{name}.*pip install .*\[{extra}\]"):
        datasets.file(saved(opening))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        *((opening, "is damaged|needs the library") for opening, _, _ in OPENINGS.values()),
        (b"<stata_dta><header>", "is damaged"),
        (ARFF.replace("4,Z", "4,z"), "not valid ARFF.*line 11"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n", "damaged or cut short"),
        ("%%MatrixMarket matrix coordinate real general\n2 9000000000 1\n1 1 1\n", "the limit is"),
        (zipped(data=FRAME.to_csv())[:-30], "damaged or cut short"),
        (zipped(README="Hello"), "no table"),
    ],
    ids=range(9),
)
def test_a_faulty_file_gets_a_message(saved, content, words):
    with pytest.raises(InputError, match=words):
        datasets.file(saved(content))
