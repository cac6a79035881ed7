"""What a new file cannot settle alone comes from the model, which needs only what it uses."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

from dcdescent import InputError
from dcdescent.models import load_model

THOUSANDS = "area\trooms\ty\n3.163\t2\t6.328,0\n950\t5\t1.905,0\n7.216\t3\t14.435,0\n10\t1\t21,0\n"
NO_HEADER = "21,1,1,a\n42,2,2,b\n23,3,1,c\n65,5,3,d\n"  # x1 = x2 + 20·x3


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("area\trooms\n2.500\t3\n950\t2\n", [5003, 1902]),
        ("area\trooms\tversion\n2.500\t3\t1.5\n", [5003]),  # a column that training lacked
        ("area\trooms\n2.500\t3\n0.5\t2\n", [8, 3]),  # the file shows its own mark
        ("area;rooms\n2,500;3\n", [8]),
    ],
)
def test_the_decimal_mark(saved, fitted, new, expected):
    assert fitted(saved(THOUSANDS)).predict(saved(new, "new")) == pytest.approx(expected)


def test_a_doubtful_number_from_another_writer_is_not_guessed(saved, fitted):
    model, new = fitted(saved(THOUSANDS)), saved("area,rooms\n2.500,3\n", "new")
    with pytest.raises(InputError, match=r"may be 2\.5 or 2500"):
        model.predict(new)
    assert model.predict(new, decimal="point") == pytest.approx([8])
    mixed = pd.DataFrame({"area": ["2.500", 2.125], "rooms": 0})
    assert model.predict(mixed) == pytest.approx([5000, 4.25])


def test_the_encoding_and_the_separator(saved, fitted):
    training = saved("y:город\n1:Уфа\n1:Уфа\n5:Омск\n".encode("cp1251"))
    model = fitted(training, encoding="cp1251", separator=":")
    for encoding in ("cp1251", "utf-8", "utf-16"):
        new = saved("n:город\n1:Омск\n".encode(encoding), "new")
        assert model.predict(new) == pytest.approx([5])


def test_the_sheet(tmp_path, fitted):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        for name, a in (("Draft", [0, 0]), ("Final", [1, 2])):
            pd.DataFrame({"y": [3, 6], "a": a}).to_excel(writer, sheet_name=name, index=False)
    model = fitted(tmp_path / "book.xlsx", sheet="Final")
    assert model.predict(tmp_path / "book.xlsx") == pytest.approx([3, 6])


def test_names_that_are_numbers(saved, fitted):
    model = fitted(saved("y,400,402\n3,1,1\n5,1,2\n4,2,1\n"))
    assert model.predict(saved("402,400\n10,1\n", "new")) == pytest.approx([21])


@pytest.mark.parametrize(
    "new", ["0,7,2,e\n0,1,0,f\n", "7,2,e\n1,0,f\n", "7,2\n1,0\n", "x3,x2\n2,7\n0,1\n"]
)
def test_no_header(saved, fitted, new):
    model = fitted(saved(NO_HEADER), target="x1", header=False, ignore="x4")
    assert model.predict(saved(new, "new")) == pytest.approx([47, 1])


def test_no_header_and_another_width(saved, fitted):
    model = fitted(saved(NO_HEADER), target="x1", header=False, ignore="x4")
    with pytest.raises(InputError, match="no header and 5 columns"):
        model.predict(saved("1,2,3,4,5\n", "new"))


def test_a_lone_missing_value_keeps_its_row(saved, fitted, tmp_path):
    model = fitted(saved("y,a\n2,1\n4,2\n6,3\n"), missing="drop")
    pd.DataFrame({"a": [1, None, 3]}).to_csv(tmp_path / "new", index=False)
    assert model.predict(tmp_path / "new") == pytest.approx([2, np.nan, 6], nan_ok=True)


@pytest.fixture
def panel(tmp_path, fitted):
    """A model that uses g2 and the level B of site, and its predictions for the first 3 rows."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((60, 4)), columns=["g1", "g2", "g3", "g4"])
    frame = frame.assign(lab=list("uv") * 30, site=list("ABC") * 20)
    frame.assign(y=3 * frame["g2"] + 5 * (frame["site"] == "B")).to_csv(tmp_path / "training")
    lasso = Lasso(alpha=0.2)
    model = fitted(tmp_path / "training", lasso)
    assert model.selected_features == ["g2", "site=B"]
    expected = lasso.intercept_ + lasso.coef_[1] * frame["g2"][:3] + lasso.coef_[6] * np.eye(3)[1]
    return model, frame[:3], pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame[["site", "g2"]],
        lambda frame: frame.assign(g4=[1, None, 2], g1=["n.d.", "1,234", "inf"], lab="w"),
        lambda frame: frame.rename(columns={"g3": "g1", "g4": ""}),
    ],
)
def test_unused_columns_may_be_absent_or_faulty(panel, tmp_path, change):
    model, frame, expected = panel
    change(frame).to_csv(tmp_path / "new", index=False)
    assert model.predict(tmp_path / "new") == expected
    assert model.predict(change(frame)) == expected


def test_a_column_in_use_is_still_needed(panel):
    model, frame, _ = panel
    with pytest.raises(InputError, match="lacks 1 column that the model needs: 'g2'"):
        model.predict(frame.drop(columns=["g1", "g2"]))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_a_gap_in_an_unused_column_of_a_matrix(saved, fitted, layout):
    model = fitted(saved("2 1:1 3:0\n4 1:2\n6 1:3\n"), Lasso(alpha=1e-9))
    assert model.predict(layout([[5, np.nan, 1]])) == pytest.approx([10])
    with pytest.raises(InputError, match="row 1, feature 1"):
        model.predict(layout([[np.nan, 1, 1]]))


def test_a_model_of_format_1_is_saved_again_as_format_3(saved, tmp_path):
    old = load_model(Path(__file__).with_name("model_format_1.json"))
    path = old.save(tmp_path / "model")
    assert json.loads(path.read_text())["format_version"] == 3
    for model in (old, load_model(path)):
        assert model.target == "outcome"
        assert model.decision_function(saved("site,dose\nB,2.500\n")).tolist() == [2.25]


def test_a_libsvm_model_of_format_1_keeps_its_index_base(saved):
    """35ab814 fitted it to y = 1 + 2·(feature 1) + 3·(feature 3). Never write this file again."""
    model = load_model(Path(__file__).with_name("libsvm_model_format_1.json"))
    assert model.selected_features == ["feature 1", "feature 3"]
    assert model.predict(saved("0 3:2\n0 1:1 2:9\n")).tolist() == [7, 3]
    with pytest.raises(InputError, match="has the index 0"):
        model.predict(saved("0 0:1\n"))


CLASSES = "a,y\n" + "1,high\n-1,low\n2,high\n-2,low\n" * 2


@pytest.mark.parametrize(
    ("training", "labels", "scored", "left_out"),
    [
        (CLASSES, ["High", "low.", "HIGH", "low"], 4, ""),
        (
            CLASSES,
            ["high", "mid", "", "low"],
            2,
            "1 row with 'mid', not among the classes 'high', 'low'; 1 row with no target",
        ),
        (CLASSES.replace("high", "1").replace("low", "0"), [1, -1, 1, -1], 2, "2 rows with '-1'"),
        (CLASSES.replace("high", "1").replace("low", "0"), [1, 0, "tbd", 0], 3, "1 row with 'tbd'"),
        (CLASSES, [1, 0, 1, 0], 0, "4 rows with '1', '0'"),
        ("a,y\n1,1\n2,2\n3,3\n", [1, "tbd", 2, -2], 3, "1 row with 'tbd', no number"),
    ],
)
def test_scores_account_for_every_row(
    saved, quick_fit, predict, training, labels, scored, left_out
):
    quick_fit(saved(training), "penalty=l1", "penalty.lam=0.001")
    rows = (f"{a},{label}\n" for a, label in zip([1, -1, 2, -2], labels, strict=True))
    out = predict(saved("a,y\n" + "".join(rows), "new.csv")).out
    assert (f"(on {scored} rows)" in out) == (scored > 0)
    assert ("accuracy 1," in out or "R² 1," in out) == (scored > 0)
    assert ("not scored  " + left_out in out) == bool(left_out)


def test_a_class_that_is_never_held_out_is_named(saved, quick_fit):
    done = quick_fit(
        saved(CLASSES + CLASSES[4:] + "9,rare\n9,rare\n"), "penalty=l1", "penalty.lam=0.1"
    )
    assert "The scores leave out 'rare'" in done.err
