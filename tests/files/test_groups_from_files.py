"""`penalty.groups` on the command line."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcdescent.models import load_model

LASSO = ("penalty=l1", "penalty.lam=0.3")
SOLVE = ("dataset=file", "dataset.path=train.csv", "loss=squared", "algorithm=working_set")
SOLVE += (*LASSO, "penalty.weight=1", "tol=1e-10")


@pytest.fixture
def orthogonal(tmp_path):
    """With XᵀX/n = I, the group lasso shrinks each group's norm by λ·√size."""
    X = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 4)))[0] * np.sqrt(40)
    frame = pd.DataFrame(X, columns=["a", "b", "007", "d"]).assign(y=X @ [0.8, 0.25, 0.1, 0.2])
    frame.to_csv(tmp_path / "train.csv", index=False)
    return np.array([0.8, 0, 0.1, 0]) * (1 - 0.3 * np.sqrt(2) / np.hypot(0.8, 0.1))


@pytest.mark.parametrize(
    "table",
    [
        "feature,group\na,one\nb,two\n007,one\nd,two\n",
        "Group;note;Feature\n1.1;x;A\n1.10;x;b\n1.1;x;007\n1.10;x;d\n",
        "gene\tpathway\n007\t1\na\t1\n",
        "a,one\nb,two\n007,one\nd,two\nunmeasured,two\n",
    ],
)
def test_solve_with_a_table_of_groups(dcdescent, orthogonal, saved, table):
    saved(table, "my groups (1).csv")
    done = dcdescent(*SOLVE, "penalty.groups=my groups (1).csv", "hydra.run.dir=o")
    assert done.code == 0, done.err
    assert np.load("o/solution.npz")["x"] == pytest.approx(orthogonal)
    assert done.run.data.params["penalty.groups"] == "my groups (1).csv"


def test_a_sweep_notices_an_edited_table(dcdescent, orthogonal, saved):
    sizes = []
    for table in ("a,g\nb,g\n", "a,g\nb,g\nd,g\n"):
        saved("feature,group\n" + table, "groups.csv")
        done = dcdescent("-m", *SOLVE, "penalty.groups=null,groups.csv", experiment="edited groups")
        assert done.code == 0, done.err
        sizes.append([float(job["nnz"]) for job in done.table("jobs.csv")])
    assert sizes == [[1, 2], [1, 3]]


def test_the_levels_of_a_text_column_enter_together(quick_fit, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.choice(list("pqrs"), 200) for name in ("site", "idle")})
    frame["y"] = 3 * (frame["site"] == "q") + 0.3 * rng.standard_normal(200)
    frame.to_csv(tmp_path / "train.csv", index=False)
    quick_fit("train.csv", *LASSO)
    assert load_model("model").selected_features == ["site=q"]
    done = quick_fit("train.csv", *LASSO, "penalty.groups=columns")
    assert load_model("model").selected_features == [f"site={level}" for level in "pqrs"]
    assert "1 of 2: 'site'" in done.out
    quick_fit("train.csv", *LASSO, "penalty.groups=columns", "penalty.l1_ratio=0.9")
    assert len(load_model("model").support) < 4


def test_groups_of_a_sparse_file_go_by_index(quick_fit, saved):
    X = np.random.default_rng(0).standard_normal((40, 3))
    saved("".join(f"{3 * b} 1:{a} 4:{b} 9:{c}\n" for a, b, c in X), "train.txt")
    saved("feature,group\n4,far\n9,far\n2,near\n1,near\n", "groups.csv")
    quick_fit("train.txt", "penalty=top_k", "penalty.k=1", "penalty.groups=groups.csv")
    assert load_model("model").details["groups"] == ["far"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("feature,group\na,1\nb,1\na,2\n", "line 4 puts 'a' in the group '2', but it is in '1'"),
        ("feature,group\na,1\nb,\n", "line 3 has no group"),
        ("feature,group\na,1\nb,1\nd,2\n0077,2\n", "Did you mean '007'?"),
        ("one,two,three\na,1,2\nb,1,2\n", "it needs two columns"),
    ],
)
def test_a_table_that_is_no_partition(dcdescent, orthogonal, saved, table, words):
    saved(table, "groups.csv")
    done = dcdescent(*SOLVE, "penalty.groups=groups.csv")
    assert done.code == 1 and "penalty.groups: groups.csv: " in done.err and words in done.err


def test_birthwt_as_grpreg_fits_it(quick_fit):
    folder = Path(os.environ.get("DCDESCENT_DATA", ""))
    if not (folder / "birthwt_groups.csv").is_file():
        pytest.skip("DCDESCENT_DATA does not hold birthwt")
    keys = ("penalty.groups=birthwt_groups.csv", "pipeline.standardize=groups")
    quick_fit("birthwt.csv", "penalty=l1", "penalty.lam=0.05", *keys)
    model = load_model("model")
    assert len(model.support) == 13 and "ftv" not in model.details["groups"]
    found = [*model.intercepts, *model.weights[0, :3], model.weights[0, -1]]
    assert found == pytest.approx([3.028911, 0.140742, 0.625972, 0.376736, -0.380491], abs=1e-4)
