"""Features in rows, labels in a second file, and repeated names."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from dcdescent import InputError, datasets

SAMPLES = [f"TCGA-{i:02}" for i in range(8)]
X = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 3)).round(2), SAMPLES, ["G1", "G2", "G3"])
Y = (2 * X["G1"] - X["G3"]).round(2)
SHEET = pd.DataFrame({"sample": SAMPLES, "batch": list("uv") * 4, "level": Y.to_numpy()})[::-1]
GENES = X.T.rename_axis("gene")


@pytest.fixture
def sheet(saved):
    return saved(SHEET.to_csv(index=False), "samples.csv")


def assert_is_the_data(data, rows=slice(None)):
    assert data.feature_names == ("G1", "G2", "G3")
    assert (data.X.tolist(), data.y.tolist()) == (X[rows].to_numpy().tolist(), Y[rows].tolist())


GENES_IN_ROWS = {
    "tsv": GENES.to_csv(sep="\t"),
    "R's write.table": GENES.to_csv(sep=" ", index_label=False, quoting=2),
    "R's names": GENES.to_csv().replace("TCGA-", "TCGA."),
    "pandas' index first": GENES.reset_index().to_csv(),
    "GCT": "#1.2\n3\t8\n" + GENES.assign(about="a gene")[["about", *SAMPLES]].to_csv(sep="\t"),
    "names last": GENES.reset_index()[[*SAMPLES, "gene"]].to_csv(index=False),
    "decimal commas": GENES.to_csv(sep=";", decimal=","),
    "parquet": GENES.reset_index().to_parquet(),
}


@pytest.mark.parametrize("form", GENES_IN_ROWS)
def test_features_in_rows_are_joined_to_their_labels_by_name(saved, sheet, form):
    path = saved(GENES_IN_ROWS[form])
    assert_is_the_data(datasets.file(path, "level", transpose=True, target_path=sheet))


def test_the_target_and_text_may_be_rows_too(saved):
    path = saved(X.assign(status=["ill", "well"] * 4, site=[1, 1, 2, 2] * 2).T.to_csv())
    with pytest.raises(InputError, match=r"dataset\.transpose=true"):
        datasets.file(path, "status")
    data = datasets.file(
        path, "status", transpose=True, categorical="site", ignore=[SAMPLES[0], "G2"]
    )
    assert data.feature_names == ("G1", "G3", "site=2")
    assert data.y.tolist() == [1, -1] * 3 + [1] and data.X[0].tolist() == [*X.iloc[1, ::2], 0]


def test_a_fault_is_named_by_sample_and_feature(saved, sheet):
    path = saved(GENES.astype(object).replace(X.iloc[2, 1], "low").to_csv())
    with pytest.raises(InputError, match="sample 'TCGA-02', row 'G2': 'low'"):
        datasets.file(path, "level", transpose=True, target_path=sheet)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Total" + ",1" * 8, "line 5 looks like a row of totals"),
        (",mg" * 8, "line 5 has values but no name"),
    ],
)
def test_a_row_that_is_no_feature_needs_a_decision(saved, sheet, line, words):
    with pytest.raises(InputError, match=f"(?s){words}.*This takes"):
        datasets.file(saved(GENES.to_csv() + line), "level", transpose=True, target_path=sheet)


def test_new_samples_may_lie_either_way(saved, sheet, fitted):
    model = fitted(saved(GENES.to_csv()), target="level", transpose=True, target_path=sheet)
    for new in (GENES[::-1], X, X.reset_index(drop=True)):
        assert model.predict(saved(new.to_csv(), "new")) == pytest.approx(Y.tolist())
    assert model.predict(saved(X.to_csv(index=False), "new")) == pytest.approx(Y.tolist())
    assert model.predict(saved(GENES[SAMPLES[:1]].to_csv(), "new")) == pytest.approx([Y.iloc[0]])


def test_the_command_names_each_predicted_sample(saved, sheet, quick_fit, predict):
    path, labels = saved(GENES.to_csv()), f"dataset.target_path={sheet}"
    quick_fit(path, labels, "dataset.transpose=true", "dataset.target=level", "penalty=none")
    assert "R² 1," in predict(path, labels).out
    assert pd.read_csv("out.csv")["row_name"].tolist() == SAMPLES


@pytest.mark.parametrize(
    ("features", "labels"),
    [
        (X.to_csv(), SHEET[["sample", "level"]].to_csv(index=False)),
        (X.to_csv(), SHEET[["sample", "level"]].to_csv(index=False, header=False)),
        (X.to_csv(index_label="barcode"), SHEET[["level", "sample"]].to_csv(index=False)),
        (
            X.assign(id=range(8)).to_csv(index=False),
            pd.DataFrame({"id": range(8), "y": Y})[::-1].to_csv(index=False),
        ),
        (X.to_csv(index=False), Y.to_csv(index=False, header=False)),
        (X.to_csv(index=False), Y.to_csv(index=False)),
        (X.to_csv(), Y.rename("outcome").to_csv(index=False)),
        (X.assign(y=Y).to_csv(index=False), Y.rename("y").to_csv(index=False)),
        # Counters from 0 and from 1 are no names.
        (
            X.reset_index(drop=True).to_csv(),
            pd.DataFrame({"no": range(1, 9), "y": Y}).to_csv(index=False),
        ),
    ],
    ids=range(9),
)
def test_labels_in_a_second_file(saved, features, labels):
    assert_is_the_data(datasets.file(saved(features), target_path=saved(labels, "labels")))


@pytest.mark.parametrize("heading", ["", "status\n"])
def test_classes_with_and_without_a_heading(saved, heading):
    labels = saved(heading + "ill\nwell\n" * 4, "labels")
    assert datasets.file(saved(X.to_csv()), target_path=labels).y.tolist() == [-1, 1] * 4


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (SHEET[1:].to_csv(index=False), "lacks 1 sample: 'TCGA-07'"),
        (pd.concat([SHEET, SHEET[:1]]).to_csv(index=False), "several rows for 'TCGA-07'"),
        (SHEET.to_csv(index=False).replace("TCGA", "GSM"), "No name is in both"),
        (SHEET["level"][1:].to_csv(index=False), "8 rows, but labels has 7 values"),
        ("status\n" + "ill\nwell\n" * 3 + "ill\n", "8 rows, but labels has 7 values"),
        (SHEET.rename(columns={"level": "dose"}).to_csv(index=False), "labels: it has no column"),
    ],
    ids=range(6),
)
def test_labels_that_do_not_match_are_refused(saved, labels, words):
    with pytest.raises(InputError, match=words):
        datasets.file(saved(X.to_csv()), "level", target_path=saved(labels, "labels"))


def test_rows_that_are_left_out_take_their_labels_with_them(saved):
    path, named = saved(X.to_csv()), saved(SHEET[:-1].to_csv(index=False), "named")
    assert_is_the_data(datasets.file(path, "level", target_path=named, missing="drop"), slice(1, 8))
    ordered = saved(Y.to_csv(index=False, header=False), "ordered")
    assert_is_the_data(datasets.file(path, target_path=ordered, skip_rows=[2]), slice(1, 8))


REPEATED = "TP53,MYC,TP53,y\n1,5,3,1\n2,3,,4\n4,1,8,2\n0,0,2,7\n"


@pytest.mark.parametrize(
    ("rule", "names", "first_rows"),
    [
        ("number", ("TP53#1", "MYC", "TP53#2"), [[1, 5, 3], [2, 3, 3]]),
        ("mean", ("TP53", "MYC"), [[2, 5], [2, 3]]),
        ("first", ("TP53", "MYC"), [[1, 5], [2, 3]]),
    ],
)
def test_repeated_names(saved, fitted, rule, names, first_rows):
    path = saved(REPEATED)
    with pytest.raises(InputError, match=f"dataset.repeated={rule}"):
        datasets.file(path)
    data = datasets.file(path, repeated=rule, missing="fill")
    assert (data.feature_names, data.X[:2].tolist()) == (names, first_rows)
    model = fitted(path, repeated=rule, missing="fill")
    assert model.predict(path) == pytest.approx(model.predict(data.X))


@pytest.mark.parametrize(("rule", "row"), [("mean", [2, 5]), ("first", [1, 5])])
def test_repeated_names_of_a_sparse_matrix(tmp_path, rule, row):
    sparse.save_npz(tmp_path / "X.npz", sparse.csr_array([[1.0, 5, 3], [0, 0, 4]]))
    parts = dict(np.load(tmp_path / "X.npz"), y=[1, 2], feature_names=["TP53", "MYC", "TP53"])
    np.savez(tmp_path / "data.npz", **parts)
    assert datasets.file(tmp_path / "data.npz", repeated=rule).X.toarray()[0].tolist() == row
