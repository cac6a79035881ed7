"""Marks of gaps, lists and patterns of columns, short refusals, and warnings that guess."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from dcdescent import InputError, datasets

# y = a + 10·[a is missing], where the median of a is 2
GAPS = "y,a,b\n1,1,5\n2,2,3\n12,,4\n4,4,4\n12,NA,9\n,7,\n0,0,1\n"


@pytest.fixture
def table(saved):
    return lambda name="data.csv", **columns: saved(pd.DataFrame(columns).to_csv(index=False), name)


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        datasets.file(path, **options)
    return str(caught.value).splitlines()


def test_a_column_with_gaps_gets_a_mark(saved, fitted):
    path = saved(GAPS, "training.csv")
    assert refusal(path)[-1].strip() == "dataset.missing=mark"
    marked, filled = (datasets.file(path, missing=rule) for rule in ("mark", "fill"))
    assert (marked.feature_names, filled.feature_names) == (("a", "a=(missing)", "b"), ("a", "b"))
    assert marked.X[:, [0, 2]].tolist() == filled.X.tolist()
    assert marked.X[:, 1].tolist() == [0, 0, 1, 0, 1, 0]
    model = fitted(path, missing="mark")
    assert model.predict(saved("b,a\n,3\n1,\n")) == pytest.approx([3, 12])
    assert model.predict(np.array([[3, 1], [np.nan, 1]])) == pytest.approx([3, 12])
    assert model.predict(marked) == pytest.approx(marked.y)


def test_a_mark_may_be_the_only_feature_in_use(saved, fitted):
    from sklearn.linear_model import Lasso

    path = saved("y,a\n" + "0,1\n0,3\n9,\n" * 4, "training.csv")
    model = fitted(path, Lasso(alpha=1e-3), missing="mark")
    assert model.selected_features == ["a=(missing)"]
    assert model.predict(saved("a\n50\nNA\n")) == pytest.approx([0, 9], abs=0.01)


def test_marks_of_a_matrix_come_last(saved, fitted):
    path = saved("1 1:1\n3 1:3 2:1\n10 1:nan\n0 2:5\n10 1:nan 2:2\n", "training")
    data = datasets.file(path, missing="mark")
    assert data.X.toarray()[:, 2].tolist() == [0, 0, 1, 0, 1]
    model = fitted(path, missing="mark")
    assert model.feature_names(np.array([2])) == ["feature 1=(missing)"]
    assert model.predict(saved("1:nan\n1:2\n")) == pytest.approx([10, 2], abs=1e-3)


def test_rows_that_were_left_out_are_not_counted_again(saved, notes):
    labels = saved("name,y\n" + "".join(f"s{i},{i * i}\n" for i in range(2, 6)), "labels.csv")
    path = saved("name,a\ns0,\ns1,\ns2,\ns3,1.5\ns4,7\ns5,2\n")
    assert len(datasets.file(path, target_path=labels, missing="drop").y) == 3
    assert "2 rows with no target, such as sample 's0'" in notes.text
    assert "1 row with a missing value, such as line 4" in notes.text


def test_columns_and_ignore_take_patterns(saved):
    path = saved(
        'y,call,Call.1,a*,ab,w [kg],note\n1,1,2,3,4,5.5,x\n2,5,3,1,1,2,"1,5"\n4,0,0,7,2,1,z\n'
    )

    def chosen(**keys):
        return datasets.file(path, **keys).feature_names

    assert chosen(ignore=["call*", "n?te"]) == ("a*", "ab", "w [kg]")
    assert chosen(columns=["a*", "* [kg]"]) == ("a*", "w [kg]")
    assert chosen(columns=["*"], ignore=["note", "*a*"]) == ("w [kg]",)
    assert "no column 'b*', which dataset.columns names" in refusal(path, columns="b*")[0]


def arrays(table, name, samples):
    columns = {"gene": [f"G{j}" for j in range(40)]}
    for i in samples:
        columns[f"s{i}"] = (np.arange(40) * (i + 3) % 17).tolist()
        columns[f"call.{i}".removesuffix(".0")], columns[f"s{i}.p"] = ["A", "P"] * 20, 0.5
    return table(name, **columns)


@pytest.mark.parametrize("keys", [{"ignore": ["call*", "*.p"]}, {"columns": ["s?"]}])
def test_a_model_remembers_which_columns_are_samples(table, fitted, keys):
    labels = table("labels.csv", sample=[f"s{i}" for i in range(6)], y=[3, 1, 4, 1, 5, 9])
    path, options = arrays(table, "a.csv", range(6)), {"transpose": True, "target_path": labels}
    lines = refusal(path, ignore="*.p", **options)
    assert len(lines) == 3 and "6 of its 12 columns hold no numbers" in lines[0]
    assert lines[-1].strip() == "'dataset.ignore=[*.p,call*]'" and lines[-1].strip() in lines[0]
    rows = fitted(path, **options, **keys).read(arrays(table, "new.csv", [7, 8]))
    assert rows.kept["row_name"].tolist() == ["s7", "s8"] and rows.usable.all()


def test_one_cause_is_one_line(table):
    notes = {f"note{j}": [f"text {i} of {j}" for i in range(12)] for j in range(200)}
    shares = {f"{j}th share": [f"{i}.5%" for i in range(12)] for j in range(200)}
    path = table(y=np.arange(12) ** 2, notebooks=[3, 1] * 6, **notes, **shares)
    lines = refusal(path, ignore="notebooks")
    assert lines[0].endswith("2 things need a decision.") and len(lines) == 5
    assert "199 more columns" in lines[1] and max(map(len, lines)) < 400
    assert lines[-1].strip() == "'dataset.ignore=[note*]' 'dataset.numeric=[*th share]'"
    assert "note*" not in refusal(path)[-1]  # which would take notebooks too


def test_columns_that_no_pattern_covers_do_not_fill_the_screen(table, notes):
    path = table(y=[1, 4, 2], **{f"g{j}": [0.5, 2, j] if j % 2 else None for j in range(1000)})
    cause, patterns = refusal(path)
    assert "499 more columns" in cause and "dataset.missing=mark" in cause and len(cause) < 400
    assert "take patterns" in patterns
    assert datasets.file(path, missing="mark").feature_names[:2] == ("g1", "g3")
    assert "no value: 'g0', 'g2', 'g4' and 497 more" in notes.text


def test_names_that_nearly_match_are_shown_together(table):
    ids = [f"P-{100 + i}" for i in range(8)]
    labels = table("p.csv", key=[f"{i**7:x}k" for i in range(8)], patient=ids, y=range(8))
    path = table(sample=[f"{name}-01" for name in ids[3:]], a=[0.5, 1, 4, 2, 3])
    words = "such as 'P-103-01', but the column 'patient' of p.csv has 'P-103'"
    assert words in refusal(path, target_path=labels)[0]


def test_thousands_of_levels_give_a_sparse_matrix(table, fitted):
    zones = np.arange(2400) % 1200
    path = table(y=zones + 0.5, zone=[f"z{k:04}" for k in zones], a=np.arange(2400) % 7)
    data = datasets.file(path, categorical="zone")
    assert sparse.issparse(data.X) and (data.X[:, :1200] @ np.arange(1200) == zones).all()
    assert data.X[:, [1200]].toarray().ravel().tolist() == (np.arange(2400) % 7).tolist()
    new = pd.DataFrame({"zone": ["z0007", None], "a": 1})
    predicted = fitted(path, categorical="zone").predict(new, missing="fill")
    assert predicted == pytest.approx([7.5, 600], abs=0.05)


@pytest.mark.parametrize(
    ("code", "is_named"), [(-200, True), (9999, True), (0, False), (44, False)]
)
def test_a_code_for_a_missing_value(table, notes, code, is_named):
    a, b, y = (50 + 5 * np.random.default_rng(0).standard_normal((3, 100))).round(2)
    a[:8] = b[4:30] = code
    datasets.file(path := table(a=a, b=b, y=y))
    assert (f"dataset.missing_values=[{code}]" in notes.text) == is_named
    notes.clear()
    datasets.file(path, missing_values=code, missing="drop")
    assert "missing_values" not in notes.text


@pytest.mark.parametrize(
    "name", ["prostate.csv", "physician.csv.gz", "birthwt.csv", "colon.csv.gz"]
)
def test_no_warning_guesses_on_real_data(notes, name):
    if not (path := Path(os.environ.get("DCDESCENT_DATA", ""), name)).exists():
        pytest.skip(f"needs {name} in DCDESCENT_DATA")
    datasets.file(path)
    assert [record.message for record in notes.records if record.levelname == "WARNING"] == []


def test_signs_of_survival_data(table, notes):
    times = np.arange(1, 13) ** 2 / 7
    path = table(start=times / 2, time=times, status=[1, 0, 1] * 4)
    datasets.file(path, "start")
    assert "survival" not in notes.text
    datasets.file(path, "time")
    assert "dataset.event=status" in notes.text and "always below" not in notes.text
    datasets.file(path, "time", event="status")
    assert "'start' is always below 'time'" in notes.text and "dataset.entry=start" in notes.text
