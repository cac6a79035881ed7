import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from dcdescent import InputError
from dcdescent.models import Model, load_model

FORMAT_1 = Path(__file__).with_name("model_format_1.json")
# y = 1 + 2·dose + 10·[site is B] + 20·[site is C]
TRAINING = "y,dose,site\n3,1,A\n15,2,B\n27,3,C\n9,4,A\n27,8,B\n21,0,C\n5,2,A\n7,3,A\n"


@pytest.fixture
def model(saved, fitted):
    return fitted(saved(TRAINING, "training.csv"))


def test_a_model_of_format_1_still_opens(saved):
    """Its score is −1 + 0.5·dose + 2·[site is B]. Never write this file again."""
    model = load_model(FORMAT_1)
    new = saved("site,dose,age\nA,1,30\nB,4,40\nC,,50\n")
    assert model.selected_features == ["dose", "site=B"]
    assert model.decision_function(new).tolist() == [-0.5, 3, 0.25]
    assert model.predict(new).tolist() == ["healthy", "ill", "ill"]
    assert model.predict_proba(new)[:, 1] == pytest.approx(1 / (1 + np.exp([0.5, -3, -0.25])))


@pytest.mark.parametrize(
    "content",
    [
        "dose,site\n0.5,C\n10,A\n",
        "Notes;SITE;Dose\nfirst;c;0,5\n;A;10\n",
        "New patients\n,y,site,dose\n0,?,C,.5\n1,,A,1e1\n",
    ],
)
def test_columns_are_matched_by_name(model, saved, tmp_path, content):
    model.save(tmp_path / "model")
    assert load_model(tmp_path / "model").predict(saved(content)) == pytest.approx([22, 21])


def test_a_data_frame_is_read_as_a_file_is(model):
    frame = pd.DataFrame({"site": pd.Categorical(["C", "A"]), "dose": pd.array([1, 10], "Int64")})
    assert model.predict(frame) == pytest.approx([23, 21])
    frame.loc[1, "dose"] = pd.NA
    with pytest.raises(InputError, match="row 2, column 'dose'"):
        model.predict(frame)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("site,age\nA,1\n", "lacks 1 column that the model needs: 'dose'"),
        ("dose,site\n1,A\n1,D\n", "line 3, column 'site': 'D' was not in the training file"),
        ("dose,site\nmuch,A\n", "line 2, column 'dose': 'much'"),
        ("1 1:1 2:1\n", "finds its columns by name"),
    ],
)
def test_new_rows_that_do_not_suit_the_model(model, saved, content, words):
    with pytest.raises(InputError, match=words):
        model.predict(saved(content))


def test_gaps_are_treated_as_in_training(saved, fitted):
    training, new = saved(TRAINING, "training.csv"), saved("dose,site\n,A\n100,D\n1,B\n")
    # The median dose is 2.5, and a quarter of the rows each had B and C.
    assert fitted(training, missing="fill").predict(new) == pytest.approx([6, 208.5, 13])
    dropped = fitted(training, missing="drop").predict(new)
    assert dropped == pytest.approx([np.nan, np.nan, 13], nan_ok=True)


def test_one_column_with_decimal_commas(saved, fitted):
    model = fitted(saved("y,dose\n2,1\n4,2\n8,4\n", "training.csv"))
    assert model.predict(saved("dose\n1,5\n2,25\n")) == pytest.approx([3, 4.5])


def test_levels_that_are_numbers_match_however_they_are_stored(saved, fitted):
    model = fitted(saved("y,zone\n5,1\n7,2\n1,3\n", "training.csv"), categorical="zone")
    assert model.predict(saved("zone\n3.0\n1.0\n")) == pytest.approx([1, 5])
    assert model.predict(pd.DataFrame({"zone": [2.0, 3.0]})) == pytest.approx([7, 1])


@pytest.mark.parametrize("base", [0, 1])
def test_libsvm_is_read_with_the_training_files_base(saved, fitted, notes, base):
    a, b, c, d = range(base, base + 4)
    model = fitted(saved(f"0\n1 {a}:1\n10 {b}:1\n100 {c}:1\n", "training"))
    assert model.selected_features == [f"feature {j}" for j in (a, b, c)]
    assert model.predict(saved(f"0 {b}:2\n")) == pytest.approx([20], abs=1e-3)  # narrower
    assert model.predict(saved(f"{b}:1 {c}:1 {d}:5\n")) == pytest.approx([110], abs=1e-3)
    assert f"Indices above {c}" in notes.text
    assert model.predict(sparse.csr_array([[1.0, 0, 1]])) == pytest.approx([101], abs=1e-3)
    with pytest.raises(InputError, match="it has 2 columns, and the model needs 3"):
        model.predict(np.ones((1, 2)))
    if base:
        with pytest.raises(InputError, match="line 2 has the index 0"):
            model.predict(saved("0 1:1\n0 0:1\n"))


@pytest.mark.parametrize("labels", [["no", "yes"], [0.0, 1.0], [True, False], [0.5, 2.5]])
def test_a_saved_estimator_predicts_as_it_did(tmp_path, labels):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((40, 3)), columns=list("abc"))
    estimator = LogisticRegression().fit(frame, frame["a"] + rng.standard_normal(40) > 0)
    estimator.classes_ = np.array(labels)
    model = load_model(Model.from_estimator(estimator).save(tmp_path))
    assert model.predict(frame[list("cab")]).tolist() == estimator.predict(frame).tolist()
    assert model.predict_proba(frame.to_numpy()) == pytest.approx(estimator.predict_proba(frame))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:300], "is damaged: it is cut short"),
        (lambda text: text.replace("0.5", "0.6"), "is damaged: .* checksum"),
        (lambda text: text.replace('version": 1', 'version": 99'), "has format 99.*Upgrade"),
        (lambda text: text.replace('version": 1', 'version": 2'), "is damaged: .* of format 2"),
        (lambda text: "", "is not a dcdescent model, or is damaged"),
        (lambda text: TRAINING, "is not a dcdescent model"),
        (lambda text: '{"format": "other"}', "is not a dcdescent model"),
    ],
)
def test_damage_is_named(saved, change, words):
    with pytest.raises(InputError, match=f"my model {words}"):
        load_model(saved(change(FORMAT_1.read_text()), "my model"))


def test_other_line_ends_are_no_damage(saved):
    path = saved(FORMAT_1.read_text().replace("\n", "\r\n"))
    assert load_model(path).intercepts.tolist() == [-1]


def test_saving_replaces_only_a_model(model, saved, tmp_path):
    for name in ("notes.txt", "model.json"):
        saved('{"mine": 1}', name)
    for place in (tmp_path / "notes.txt", tmp_path):
        with pytest.raises(InputError, match="is not a model, so it is left alone"):
            model.save(place)
    for name in ("notes.txt", "model.json"):
        assert json.loads((tmp_path / name).read_text()) == {"mine": 1}
    earlier = saved(FORMAT_1.read_text()[:200], "earlier")
    assert load_model(model.save(earlier)).classes is None


def test_a_failed_save_keeps_the_earlier_model(model, saved, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    earlier, before = saved(FORMAT_1.read_bytes(), "earlier"), set(tmp_path.iterdir())
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match=r"Cannot write .*earlier: No space"):
        model.save(earlier)
    assert earlier.read_bytes() == FORMAT_1.read_bytes()
    assert set(tmp_path.iterdir()) == before
