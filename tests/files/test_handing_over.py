"""Models from scikit-learn's searches and pipelines, and the model that MLflow serves."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import preprocessing
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from dcdescent import DCRegressor, DCSurvival, InputError, datasets, tracking
from dcdescent.models import Model

FRAME = pd.DataFrame(np.random.default_rng(0).normal(5, [1, 10, 0.1], (40, 3)), columns=list("abc"))
COUNTS = np.round(np.exp(FRAME["a"] / 3)).to_numpy()
# In a process that finds no dcdescent, as a new environment does not.
WITHOUT_DCDESCENT = """
import importlib.util, sys
sys.meta_path[:] = [one for one in sys.meta_path if "editable" not in str(one)]
if importlib.util.find_spec("dcdescent"):
    sys.exit(3)
sys.modules.update(dict.fromkeys(["numba", "hydra", "sklearn", "python_calamine"]))
sys.path.insert(0, sys.argv[1] + "/code")
import dcdescent_model, pandas
model = dcdescent_model._load_pyfunc(sys.argv[1] + "/data/model.json")
print(model.predict(pandas.DataFrame({"ward": ["02"], "age": [1.5]}))[0].round(3))
"""


@pytest.mark.parametrize(
    "steps",
    [
        [preprocessing.StandardScaler(), Ridge()],
        [preprocessing.StandardScaler(with_mean=False), "passthrough", PoissonRegressor()],
        [preprocessing.RobustScaler(), preprocessing.MinMaxScaler((2, 3)), Ridge()],
        [make_pipeline(preprocessing.MaxAbsScaler()), GridSearchCV(Ridge(), {"alpha": [1, 2]})],
    ],
)
def test_a_pipeline_of_linear_scalers_in_a_search(steps):
    search = GridSearchCV(make_pipeline(*steps), {}, cv=2).fit(FRAME, COUNTS)
    predicted = Model.from_estimator(search).predict(FRAME[list("cab")])
    assert predicted == pytest.approx(search.predict(FRAME))


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([PCA(2), Ridge()], "The step 'pca', a PCA, cannot"),
        ([preprocessing.MinMaxScaler(clip=True), Ridge()], "MinMaxScaler that clips"),
        (
            [DecisionTreeRegressor()],
            "DecisionTreeRegressor has no coef_. A Model can only be linear",
        ),
    ],
)
def test_a_step_that_cannot_be_taken_is_named(steps, words):
    with pytest.raises(InputError, match=words):
        Model.from_estimator(make_pipeline(*steps).fit(FRAME, COUNTS))


@pytest.fixture
def served(saved, tmp_path):
    """Log a model of a table. Returns a function of a request, which knows the model's folder."""
    import mlflow
    from mlflow.pyfunc.scoring_server import invocations

    def serve(estimator, table, **keys):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        data = datasets.file(saved(text), **keys)
        estimator.fit(data.X, data.y, **({} if data.offset is None else {"offset": data.offset}))
        store = tracking.open_store("served")
        with store.start_run("a model", {}, {}) as run:
            uri = tracking.log_model(
                store, run, Model.from_estimator(estimator, data).save(tmp_path)
            )
        folder = mlflow.artifacts.download_artifacts(uri, dst_path=str(tmp_path / "logged"))
        model = mlflow.pyfunc.load_model(folder)
        assert len(model.predict(model.input_example)) == 1

        def ask(rows, **params):
            body = json.dumps({"dataframe_records": rows, "params": params})
            request = (rows, "text/csv") if isinstance(rows, str) else (body, "application/json")
            answer = invocations(*request, model, model.metadata.get_input_schema())
            return json.loads(answer.response)["predictions"]

        ask.folder, ask.model = folder, model
        return ask

    return serve


def test_csv_and_json_agree_and_the_model_carries_its_code(served, tmp_path):
    ward, age = np.resize(["01", "02", "03"], 30), np.arange(30) % 7
    table = pd.DataFrame({"ward": ward, "age": age, "y": 3 + 5 * (ward == "02") + age})
    ask = served(Ridge(1e-9), table, categorical="ward", missing="fill")
    rows = [{"ward": "01", "age": 1.5}, {"ward": "02", "age": None}, {"ward": None, "age": 2}]
    expected = pytest.approx([4.5, 11, 5 + 5 / 3])
    assert ask("age,ward\n1.5,01\n,02\n2,\n") == expected and ask(rows) == expected

    assert "dcdescent" not in (tmp_path / ask.folder / "requirements.txt").read_text()
    command = [sys.executable, "-c", WITHOUT_DCDESCENT, ask.folder]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 3:
        pytest.skip("needs an editable install, which can be hidden")
    assert done.stdout == "9.5\n", done.stderr


def test_python_may_give_integers_or_an_array(served):
    import mlflow

    model = served(Ridge(1e-9), FRAME.assign(y=FRAME["a"] + 2 * FRAME["b"])).model
    rows = pd.DataFrame({"a": [3, 4], "b": [10, 20], "c": [5, 6]})
    for given in (rows, rows.to_numpy(), rows.to_dict("records"), rows.rename(columns=str.upper)):
        assert model.predict(given) == pytest.approx([23, 44])
    with pytest.raises(InputError, match="lacks 1 column that the model needs: 'b'"):
        model.predict(rows[["a", "c"]])
    model.metadata.flavors["python_function"]["loader_module"] = "another"
    with pytest.raises(mlflow.MlflowException, match="convert int64"):  # others are still checked
        model.predict(rows)


@pytest.mark.parametrize("change", ["gone", "renamed", "reordered"])
def test_a_model_predicts_whatever_becomes_of_mlflows_check(served, monkeypatch, caplog, change):
    import mlflow

    folder = served(Ridge(1e-9), FRAME.assign(y=FRAME["a"] + 2 * FRAME["b"])).folder
    schemas = []

    def renamed(data, params, schema, params_schema, loader):
        return data, params

    def reordered(data, params, params_schema, input_schema, flavor, new=None):
        schemas.append((params_schema, input_schema))
        return data, params

    check = {"gone": None, "renamed": renamed, "reordered": reordered}[change]
    monkeypatch.setattr(mlflow.pyfunc, "_validate_prediction_input", check)
    model = mlflow.pyfunc.load_model(folder)
    is_left_alone = mlflow.pyfunc._validate_prediction_input is check
    assert is_left_alone == ("holds rows to the model's" in caplog.text) == (change != "reordered")
    if change == "gone":
        monkeypatch.setattr(mlflow.pyfunc, "_validate_prediction_input", renamed)
    assert model.predict(pd.DataFrame({"a": [3.0], "b": 10.0, "c": 5.0})) == pytest.approx([23])
    assert all(first is not None and second is None for first, second in schemas)


def test_a_matrix_without_names_may_come_as_csv(served):
    ask = served(Ridge(1e-9), "0\n1 1:1\n10 2:1\n")
    assert ask("p,q\n2,3\n") == pytest.approx([32])
    assert ask.model.predict(sparse.csr_matrix([[2.0, 3.0]])) == pytest.approx([32])


def test_an_offset_is_a_column_or_a_param(served):
    years = 1 + np.arange(40) % 4
    table = FRAME[["a"]].assign(years=years, y=years * np.exp(FRAME["a"] / 5))
    ask = served(DCRegressor(loss="poisson", penalty="none", tol=1e-10), table, exposure="years")
    assert ask("a,years\n5,2\n") == pytest.approx([2 * np.e])
    assert ask([{"a": 5}], offset=0) == pytest.approx([np.e])


def test_times_are_a_param(served):
    table = FRAME[["a"]].assign(site=["u", "v"] * 20, y=np.abs(FRAME["b"]), dead=1)
    ask = served(estimator := DCSurvival(penalty="none"), table, event="dead", strata="site")
    (row,) = ask([{"a": 5, "site": "v"}], times=[2, 8.5])
    expected = estimator.predict_survival_function([[5]], [2, 8.5], [1])[0]
    assert [row["survival_2"], row["survival_8.5"]] == pytest.approx(expected)


def test_a_level_that_csv_loses_is_never_taken_for_a_gap(served):
    table = pd.DataFrame({"garage": ["None", "Open"] * 10, "y": ["cheap", "dear"] * 10})
    ask = served(LogisticRegression(), table, missing="fill")
    (row,) = ask([{"garage": "None"}], probabilities=True)
    assert row["prediction"] == "cheap" and row["probability_cheap"] > 0.5
    with pytest.raises(Exception, match="unexpected error") as caught:
        ask("garage\nNone\n")
    assert "may be its level 'None'" in str(caught.value.__context__)
