"""The rarer things that each format allows are read as they are meant, or refused with a cause."""

import csv
import datetime
import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import feather, parquet

from dcdescent import InputError, datasets

Y = [1.5, 2.5, 4, 8, 3, 7]
R_SCRIPT = """
suppressMessages({library(haven); library(Matrix)})
y <- c(1.5, 2.5, 4, 8, 3, 7)
X <- matrix(c(1, 0, 0, 2, 0, 3), 6, 2)
with_y <- function(a) {d <- data.frame(y = y); d$a <- a; d}
saveRDS(list(train = list(X = X, y = y), test = list(X = 10 * X, y = 10 * y)), "split.rds")
saveRDS(list(X = X, y = y, fit = list(y = 10 * y, k = 2), y = -y), "beside.rds")
saveRDS(data.frame(y = y[1:3], a = 3:1), "falling.rds")
saveRDS(with_y(as.character(c(1L, NA, 2L, 1L, 2L, 1L))), "deferred.rds")
saveRDS(with_y(labelled_spss(c("a", "b", "x", "y", NA, "b"), na_range = c("x", "z"))), "range.rds")
saveRDS(with_y(as.raw(1:6)), "raw.rds")
saveRDS(list(X = as(X, "TsparseMatrix"), Z = X, y = y), "triplets.rds")
long <- with_y(rep(c(strrep("a", 3000), "b"), 3))
for (v in 14:15) write_dta(long, paste0(v, ".dta"), version = v)
write_sav(with_y(hms::hms(c(3600, 90000, NA, 3600, 90000, 3600))), "hours.sav")
"""


def columns(path, **keys):
    data = datasets.file(path, **keys)
    return dict(zip(data.feature_names, data.X.T.tolist(), strict=True))


def assert_is_refused(path, words, **keys):
    with pytest.raises(InputError, match=words) as caught:
        datasets.file(path, **keys)
    assert "damaged" not in str(caught.value)


@pytest.fixture(scope="module")
def from_r(written_by_r):
    return written_by_r(R_SCRIPT)


def test_one_name_in_several_of_rs_lists(from_r):
    assert_is_refused(from_r / "split.rds", r"'train\$X', 'test\$X'. dataset.sheet")
    for sheet, factor in [("train$X", 1), ("test$X", 10)]:
        data = datasets.file(from_r / "split.rds", sheet=sheet)
        assert (data.X[0, 0], data.y[0]) == (factor, 1.5 * factor)
    assert datasets.file(from_r / "beside.rds").y.tolist() == Y


def test_rs_compact_vectors(from_r):
    assert columns(from_r / "falling.rds") == {"a": [3, 2, 1]}
    assert columns(from_r / "deferred.rds", missing="drop") == {"a=2": [0, 1, 0, 1, 0]}


def test_a_range_of_missing_texts(from_r):
    assert columns(from_r / "range.rds", missing="drop") == {"a=b": [0, 1, 1]}


def test_a_duration_beyond_a_day_is_no_time_of_day(from_r):
    assert columns(from_r / "hours.sav", missing="drop") == {"a=1 day, 1:00:00": [0, 1, 0, 1, 0]}


def test_statas_long_strings(from_r, tmp_path):
    frame = pd.DataFrame({"y": Y, "a": ["a" * 3000, "b"] * 3})
    frame.to_stata(tmp_path / "15.dta", version=119, write_index=False)
    assert columns(tmp_path / "15.dta") == columns(from_r / "14.dta") == {"a=b": [0, 1] * 3}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("raw.rds", "type raw.*as.integer"),
        ("triplets.rds", "is a dgTMatrix.*CsparseMatrix"),
        ("15.dta", "long strings.*version = 14"),
    ],
)
def test_what_r_writes_and_no_library_reads(from_r, name, words):
    assert_is_refused(from_r / name, words)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"<stata_dta><header><release>120</release>", "frunalias"),
        (b"0" * 40 + b"ASCII SPSS PORT FILE", r"portable.*\.sav"),
        (pa.schema({"a": pa.int8()}).serialize().to_pybytes(), "Arrow stream"),
    ],
    ids=range(3),
)
def test_kin_of_a_format_is_named(saved, content, words):
    assert_is_refused(saved(content), words)


DAYS = [datetime.date(2020, 1, 1), None, datetime.date(2020, 1, 2)]


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
@pytest.mark.parametrize(
    ("cells", "name"),
    [
        (pa.array(DAYS * 2), "a=2020-01-02"),
        (pa.array([0, None, 5] * 2, pa.duration("s")), "a=5 seconds"),
        (pa.array([b"a", None, "é".encode()] * 2), "a=é"),
        (pa.array([b"\0", None, b"\0\0"] * 2), r"a=b'\x00\x00'"),
    ],
)
def test_arrows_times_and_bytes(tmp_path, write, cells, name):
    write(pa.table({"y": Y, "a": cells}), tmp_path / "data")
    ((found, values),) = columns(tmp_path / "data", missing="drop").items()
    assert (found, values) == (name, [0, 1] * 2)


def test_an_older_models_levels_of_bytes_and_times(saved, fitted, tmp_path):
    model = fitted(saved("y,a,t\n0,b'u',2020-01-01\n1,b'v',2020-01-01\n2,b'u',NaT\n3,b'v',NaT\n"))
    parquet.write_table(pa.table({"a": [b"v", b"u"], "t": DAYS[:2]}), tmp_path / "new")
    assert model.predict(tmp_path / "new") == pytest.approx([1, 2])


def test_arrows_encodings_and_extensions(tmp_path):
    cells = {
        "y": Y,
        "runs": pc.run_end_encode(pa.array(["NA"] * 3 + ["EU"] * 3)),
        "long": pa.array([2**60, None, 2**60 + 1] * 2).dictionary_encode(),
        "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((6, 2))),
    }
    feather.write_feather(pa.table(cells), path := tmp_path / "data")
    assert_is_refused(path, "'tensor' has a list", missing="drop")
    found = columns(path, missing="drop", ignore="tensor")
    assert found == {"runs=NA": [1, 1, 0, 0], f"long={2**60 + 1}": [0, 1, 0, 1]}


def test_numpys_bytes_are_utf_8(tmp_path):
    np.savez(tmp_path / "a.npz", X=np.eye(6, 2), y=Y, feature_names=["é".encode(), b"b"])
    assert list(columns(tmp_path / "a.npz")) == ["é", "b"]


def matrix_market(saved, kind, lines):
    text = f"%%MatrixMarket matrix {kind}\n % a comment, 1-2\n\n{lines}"
    return saved(gzip.compress(text.encode())), {"target_path": saved("1\n2\n", "labels")}


@pytest.mark.parametrize(
    ("kind", "lines", "expected"),
    [
        ("coordinate real general", "2 2 2\n1 1 1.5D+02\n\n2 2 +2.5d-1", [[150, 0], [0, 0.25]]),
        ("coordinate integer general", "2 2 1\n1 2 1e3\n", [[0, 1000], [0, 0]]),
        ("coordinate pattern symmetric", "2 2 1\n2 1\n", [[0, 1], [1, 0]]),
        ("array real skew-symmetric", "2 2\n3\n", [[0, -3], [3, 0]]),
    ],
)
def test_matrix_market(saved, kind, lines, expected):
    path, keys = matrix_market(saved, kind, lines)
    assert (datasets.file(path, **keys).X @ np.eye(2)).tolist() == expected


@pytest.mark.parametrize("value", ["1,5", "0.15-100"])
def test_a_number_of_matrix_market_is_never_cut_short(saved, value):
    path, keys = matrix_market(saved, "coordinate real general", f"2 2 1\n1 1 {value}\n")
    assert_is_refused(path, f"it has '{value}'", **keys)


def test_arffs_dates_and_repeated_indices(saved):
    top = '@relation r\n@attribute y real\n@attribute a date "yyyy.MM"\n@data\n'
    assert columns(saved(top + "1,2020.10\n2,2020.11\n4,2020.10\n")) == {"a=2020.11": [0, 1, 0]}
    assert_is_refused(saved(top + "{0 1, 0 2}\n"), "line 5 does not hold pairs of a new index")


def test_quotes_that_may_join_rows_of_plain_tsv(saved, notes):
    datasets.file(saved('y\ta\n1\t"x\nz"\n3\tz\n4\tz\n'))
    assert "one row" not in notes.text
    datasets.file(saved('y\ta\n1\t"x\n2\tz"\n3\tz\n4\tz\n'))
    assert "Lines 2 to 3 are read as one row" in notes.text


def test_a_very_long_value_is_named_as_a_cause(saved, request):
    limit = csv.field_size_limit(131_072)  # importing scipy.io.arff lifts it
    request.addfinalizer(lambda: csv.field_size_limit(limit))
    assert_is_refused(saved(f"y,a\n1,{'a' * 140_000}\n2,b\n"), "too long to read.*Parquet")


def test_plinks_comments_and_negative_positions(saved, notes):
    pytest.importorskip("bed_reader")
    saved("#FID IID PAT MAT SEX PHENO1\nf a 0 0 1 1.5\nf b 0 0 1 2.5\nf c 0 0 1 4\n", "set.fam")
    saved("1 rs1 0 5 A G\n1 rs2 0 -7 A G\n", "set.bim")
    data = datasets.file(saved(b"\x6c\x1b\x01\x38\x0b", "set.bed"))
    assert (data.X.samples.tolist(), data.y.tolist()) == (["a", "b", "c"], Y[:3])
    assert "negative position, but they are kept here: 1 in all" in notes.text


def test_zarrs_unsigned_bytes(tmp_path, saved):
    zarr = pytest.importorskip("zarr")
    from dcdescent.matrices import read_columns

    stored = np.array([[200, 1], [3, 255]], np.uint8).view(np.int8)
    zarr.create_array(tmp_path / "X", data=stored, attributes={"_Unsigned": "true"})
    data = datasets.file(tmp_path / "X", target_path=saved("1.5\n2.5\n"))
    assert read_columns(data.X, np.arange(2)).tolist() == [[200, 1], [3, 255]]
