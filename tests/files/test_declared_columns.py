"""A column is what its file declares: its type, its labels and its codes for a missing value."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

from dcdescent import InputError, datasets

N = 12
Y = np.arange(N) ** 2 / 4
R_SCRIPT = """
suppressMessages({library(haven); library(bit64)})
d <- data.frame(label = (0:11)^2 / 4, zip = rep(c("01", "02", "10"), 4))
d$sex <- labelled(rep(1:2, 6), c(m = 1L, f = 2L))
d$ends <- labelled(rep(0:3, 3), c(None = 0L, always = 3L))
d$region <- factor(rep(c("NA", "EU"), 6))
write_dta(d, "d.dta")
d$score <- labelled_spss(c(99, 91, rep(1:5, 2)), c(no = 99), na_values = 99, na_range = c(90, 98))
write_sav(d, "d.sav")
d$size <- as.integer64(c(NA, 5e9 + (1:11)^2))
d$z <- scale(rep(c(1, 3), 6), scale = FALSE)
d$nir <- I(matrix(1:24 + 0.5, 12))
d$kind <- addNA(factor(rep(c("a", NA), 6)))
d$visits <- as.list(1:12)
half <- function(x) x / 2
save(d, half, file = "d.RData")
X <- Matrix::sparseMatrix(c(1, 3), c(2, 1), x = c(5, 7), dimnames = list(NULL, c("p", "q")))
saveRDS(list(X = X, y = factor(c("u", "v", "u"))), "sparse.rds")
tagged <- data.frame(y = 1:12, age = c(tagged_na("a"), (1:11)^2))
saveRDS(tagged, "tagged.rds")
invisible(serialize(tagged, file("native.rds", "wb"), xdr = FALSE))
closeAllConnections()
"""


def features(data):
    return dict(zip(data.feature_names, data.X.T.tolist(), strict=True))


@pytest.fixture(scope="module")
def from_r(written_by_r):
    return written_by_r(R_SCRIPT)


def test_a_list_column_is_named_and_a_sparse_matrix_stays_sparse(from_r):
    with pytest.raises(InputError, match="column 'visits' has a list"):
        datasets.file(from_r / "d.RData", missing="fill")
    data = datasets.file(from_r / "sparse.rds")
    assert data.X.toarray().tolist() == [[0, 5], [0, 0], [7, 0]]
    assert (data.feature_names, data.y.tolist()) == (("p", "q"), [-1, 1, -1])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["tagged.rds", "native.rds"])
def test_a_tagged_gap_in_either_byte_order(from_r, name):
    found = features(datasets.file(from_r / name, missing="mark"))
    assert found["age"][:3] == [36, 1, 4] and found["age=(missing)"] == [1] + [0] * 11


def stata(path, values, labels):
    frame = pd.DataFrame({"a": values, "y": 2.0 * np.asarray(values)})
    frame.to_stata(path, write_index=False, value_labels={"a": labels})
    return path


def test_labels_on_some_values_keep_the_numbers(tmp_path, fitted, notes):
    labels = {0: "None", 9: "Refused"}
    path = stata(tmp_path / "a.dta", [0, 1, 2, 9] * 3, labels)
    assert features(datasets.file(path)) == {"a": [0, 1, 2, 9] * 3}
    assert "Only some values of 'a' have labels" in notes.text
    assert len(datasets.file(path, missing_values="Refused", missing="drop").y) == 9
    assert "a=Refused" in datasets.file(path, categorical="a").feature_names
    only_labelled = stata(tmp_path / "new.dta", [9, 0], labels)
    assert fitted(path).predict(only_labelled) == pytest.approx([18, 0])


def test_labels_on_all_values_are_levels_and_may_be_shared(tmp_path):
    path = stata(tmp_path / "a.dta", [1, 2, 3] * 2, {1: "low", 2: "low", 3: "high"})
    assert features(datasets.file(path)) == {"a=low": [1, 1, 0] * 2}
    assert features(datasets.file(path, numeric="a")) == {"a": [1, 2, 3] * 2}


@pytest.mark.parametrize("write", ["to_parquet", "to_feather"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_arrows_types(saved, fitted, write, pack):
    frame = pd.DataFrame({"zone": pd.Categorical([10, 20] * 6), "code": ["01", "1", "NA"] * 4})
    frame["dose"], content = [f"{i / 8}" for i in range(N)], io.BytesIO()
    getattr(frame.assign(y=5.0 * (frame["code"] == "NA") + np.arange(N)), write)(content)
    path = saved(pack(content.getvalue()), "data")
    assert datasets.file(path).feature_names == ("zone=20", "code=01", "code=1", "code=NA", "dose")
    assert fitted(path).predict(saved("zone,code,dose\n10,NA,0\n20,01,1\n")) == pytest.approx(
        [5, 8]
    )


def test_arff_as_weka_specifies_it(saved):
    text = """@relation r
@attribute 'the dose' INTEGER % another word for numeric
@ATTRIBUTE kind{'a, b', "it\\'s" ,'?'}
@attribute y real [0, 9]
@data
% a comment
0.5, 'a, b', 1
1e1\t"it's" 2 % and another
{1 '?', 2 3}
?,?,4
"""
    found = features(datasets.file(saved(text), missing="fill"))
    assert found["the dose"] == [0.5, 10, 0, 0.5]
    levels = [found[f"kind={level}"] for level in ("a, b", "it's", "?", "(missing)")]
    assert levels == np.eye(4).tolist()
    for line, words in [
        ("1,'?',2,{3}", "line 11 ends with a weight"),
        ("1,2", "line 11 has 2 values"),
    ]:
        with pytest.raises(InputError, match=words):
            datasets.file(saved(text + line))


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for sheet in ("old", "new"):
            pd.DataFrame({sheet: Y % 3, "y": Y}).to_excel(book, sheet_name=sheet, index=False)
        book.sheets["old"].sheet_state, book.book.active = "hidden", 1
    assert datasets.file(path).feature_names == ("new",)
    assert datasets.file(path, sheet="old").feature_names == ("old",)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x6c\x1b\x10\x06\0\0\0", r"\.pgen file.*--make-bed"),
        (b"##fileformat=VCFv4.2\n", "VCF"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x80\x04\x95", "pickle"),
        (b"\xf7\0\x9d" + b"other format" * 20, "not text"),
    ],
    ids=range(5),
)
def test_a_sound_file_of_another_format_is_not_called_damaged(saved, content, words):
    with pytest.raises(InputError, match=words) as caught:
        datasets.file(saved(content))
    assert "it is damaged" not in str(caught.value)
