"""Fitting and predicting from files that stay on disk, alone and on a cluster."""

import csv
import json
import os
import pickle
import signal
import socket
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from distributed import Client, LocalCluster, wait

from dcdescent import (
    DCRegressor,
    InputError,
    datasets,
    fitting,
    losses,
    penalties,
    regularization_path,
)
from dcdescent.families import family_of
from dcdescent.fitting import GridSpec, SearchSpec, Spec, read_data
from dcdescent.matrices import _stored
from dcdescent.models import Model, load_model
from dcdescent.solvers import WorkingSet

LASSO = ("penalty=l1", "penalty.lam=0.3", "tol=1e-10", "pipeline.holdout=0")
TRAIT = ("dataset.target_path=traits.csv", "dataset.target=height", "dataset.covariates=[age,sex]")


@pytest.fixture
def traits(wide, tmp_path):
    rng = np.random.default_rng(4)
    age, is_male = rng.uniform(20, 70, 203).round(1), rng.random(203) < 0.5
    columns = {"FID": 0, "IID": [f"s{i}" for i in range(203)], "age": age, "site": "Bern"}
    columns |= {"sex": np.where(is_male, "M", "F"), "height": wide[1] + 0.001 * age + 2 * is_male}
    table = pd.DataFrame(columns)
    table.to_csv(tmp_path / "traits.csv", index=False)
    return table


@pytest.fixture
def fit(dcdescent, monkeypatch):
    monkeypatch.setattr("dcdescent.tracking.log_model", lambda *_: None)

    def run(path, *overrides, plots=False):
        with monkeypatch.context() as patch:
            if not plots:
                patch.setattr("dcdescent.pipelines.fit.report.write_plots", lambda *_: [])
            arguments = "pipeline=fit", "dataset=file", f"dataset.path={path}", "output=model"
            return dcdescent(*arguments, *overrides)

    return run


@pytest.fixture(scope="module")
def cluster():
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", **loopback
    ) as started:
        yield started


def in_memory(calls, traits):
    X = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    X = np.column_stack([traits.age, traits.sex == "M", X])
    model = DCRegressor(penalty="l1", alpha=0.3, tol=1e-10, penalty_factor=np.arange(1502) > 1)
    return X, model.fit(X, traits.height)


def assert_is_saved(expected):
    model = load_model("model")
    np.testing.assert_array_equal(model.support, expected.support_)
    np.testing.assert_allclose(model.weights[0], expected.coef_[model.support], atol=1e-7)
    return model


def test_a_cohort_with_covariates_predicts_another(fit, dcdescent, cohort, traits, write_plink):
    path, calls = cohort
    traits.sample(frac=1, random_state=0).to_csv("traits.csv", index=False)
    assert (done := fit(path, *TRAIT, *LASSO)).code == 0, done.err
    X, expected = in_memory(calls, traits)
    model, lost = assert_is_saved(expected), expected.support_[2] - 2
    assert model.selected_features[:3] == ["age", "sex=M", f"rs{lost}_A"]
    first = json.loads(Path("model").read_text())["model"]["preprocessing"]["variants"][0]
    assert (first["name"], first["counted_allele"]) == (f"rs{lost}", "A")
    tested = pd.read_csv(next(Path().rglob("inference.csv"))).feature
    assert tested.tolist() == ["age", "sex=M", *(f"rs{j}_A" for j in range(1500))]

    rows, order = np.arange(50, 10, -1), np.delete(np.arange(1500), lost)[::-1]
    names = {"iid": [f"s{i}" for i in rows], "sid": [f"rs{j}" for j in order]}
    alleles = {"allele_1": ["G"] * 1499, "allele_2": ["A"] * 1499}
    write_plink(Path("new.bed"), 2 - calls[rows][:, order], **names, **alleles)
    arguments = "pipeline=predict", "model=model", "dataset.path=new.bed", "output=out.csv"
    assert "dataset.target_path" in dcdescent(*arguments).err
    done = dcdescent(*arguments, TRAIT[0], "pipeline.keep=[site]")
    assert done.code == 0 and f"new.bed: rs{lost}." in done.out + done.err and "scores" in done.out
    X[:, lost + 2] = np.nanmean(calls[:, lost])
    with Path("out.csv").open() as file:
        written = list(csv.DictReader(file))
    assert [(row["IID"], row["site"]) for row in written] == [(s, "Bern") for s in names["iid"]]
    predicted = [float(row["prediction"]) for row in written]
    np.testing.assert_allclose(predicted, expected.predict(X[rows]), atol=1e-6)


def test_a_search_on_the_fam_files_phenotype(fit, wide, write_plink):
    X, y = wide[0][:, 90:210], np.where(wide[0][:, 100] > 0, "2", "1")
    y[:20], y[20:25] = np.roll(y[:20], 1), "0"
    path = write_plink(Path("cases.bed"), X, pheno=y)
    done = fit(path, "dataset.missing=drop", "penalty=l1", "pipeline.folds=2", plots=True)
    assert done.code == 0 and "198 rows" in done.out and "rs10_A" in done.out, done.err
    assert list(Path().rglob("path.png")) and not list(Path().rglob("*.jsonl"))


@pytest.mark.parametrize("kind", ["npy", "zarr", "bed"])
@pytest.mark.parametrize("is_remote", [False, True])
def test_each_file_here_and_on_a_cluster(fit, wide, cohort, traits, kind, is_remote, request):
    calls, path = cohort[1] if kind == "bed" else wide[0], cohort[0]
    if kind == "npy":
        np.save(path := "X.npy", calls.T)
    elif kind == "zarr":
        zarr.create_array(path := "X.zarr", data=calls, chunks=(100, 700))
    keys = [f"dataset.transpose={kind == 'npy'}"]
    if is_remote:
        scheduler = request.getfixturevalue("cluster").scheduler
        keys, n_tasks = [*keys, f"dask.scheduler={scheduler.address}"], scheduler.n_tasks
    assert (done := fit(path, *TRAIT, *LASSO, *keys)).code == 0, done.err
    assert not is_remote or scheduler.n_tasks > n_tasks
    X, expected = in_memory(calls, traits)
    predicted = assert_is_saved(expected).predict(path, target_path="traits.csv")
    np.testing.assert_allclose(predicted, expected.predict(X), atol=1e-6)


def test_a_killed_worker_does_not_change_the_answer(cluster, wide, monkeypatch):
    def fitted():
        return regularization_path(X, wide[1], penalty="mcp", alpha_min_ratio=0.2).coefs

    def kill_at_the_second(*arguments):
        if len(passes) == 1:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
        passes.append(digest(*arguments))

    with Client(cluster) as client:
        X = da.from_array(wide[0], (120, 400)).persist()
        wait(X)
        expected, passes, digest = fitted(), [], _stored.Stored.digest
        monkeypatch.setattr(_stored.Stored, "digest", kill_at_the_second)
        np.testing.assert_array_equal(fitted(), expected)
    assert len(passes) > 2


def test_a_scheduler_that_is_away(fit, cohort):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
    done = fit(cohort[0], f"dask.scheduler={address}")
    assert done.code and f"No Dask scheduler answers at {address}" in done.err
    assert "Traceback" not in done.err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[3:], "lacks 3 samples: 's0', 's1'"),
        (lambda table: table.assign(IID="x" + table.IID), "No sample is in both"),
        (lambda table: pd.concat([table, table[:1]]), "several rows for 's0'"),
        (lambda table: table.drop(columns="age"), "no column 'age'"),
    ],
)
def test_samples_that_do_not_match(cohort, traits, tmp_path, change, message):
    change(traits).to_csv(tmp_path / "traits.csv", index=False)
    with pytest.raises(InputError, match=message):
        datasets.file(cohort[0], "height", target_path=tmp_path / "traits.csv", covariates=["age"])


def test_a_table_of_another_length(wide, traits, tmp_path):
    np.save(tmp_path / "X.npy", wide[0][:200])
    with pytest.raises(InputError, match=r"200 rows, but traits\.csv has 203"):
        datasets.file(tmp_path / "X.npy", "height", target_path=tmp_path / "traits.csv")


def test_ids_that_repeat_between_families(wide, write_plink, tmp_path):
    path = write_plink(tmp_path / "c.bed", wide[0][:4], fid=list("aabb"), iid=list("1212"))
    (tmp_path / "y.txt").write_text("FID IID y\nb 2 4\na 1 1\nb 1 3\na 2 2\n")
    assert datasets.file(path, target_path=tmp_path / "y.txt").y.tolist() == [1, 2, 3, 4]


def test_a_model_from_python_keeps_its_variants(wide, cohort, tmp_path):
    X = datasets.plink(cohort[0])
    estimator = DCRegressor(alpha=0.4).fit(X, wide[1])
    model = load_model(Model.from_estimator(estimator).save(tmp_path))
    np.testing.assert_allclose(model.predict(cohort[0]), estimator.predict(X))
    np.testing.assert_allclose(model.predict(X[:, ::-1]), estimator.predict(X))


@pytest.mark.parametrize("penalty", [penalties.L1(), penalties.TopK()], ids=["λ", "k"])
def test_a_search_goes_on_from_its_checkpoint(wide, cohort, tmp_path, caplog, penalty):
    def stop(done, total):
        if done > total / 4:
            stopped_at.append(done)
            raise KeyboardInterrupt

    caplog.set_level("INFO", "dcdescent")
    X, family, stopped_at = datasets.plink(cohort[0]), family_of(losses.Squared()), []
    is_over_k = isinstance(penalty, penalties.TopK)
    grid = GridSpec(ks=[1, 2, 3, 4]) if is_over_k else GridSpec(alpha_min_ratio=0.05)
    solver, data = WorkingSet(tol=1e-10), read_data(family, X, wide[1])
    spec = Spec(family=family, penalty=penalty, solver=solver, grid=grid, search=SearchSpec(cv=2))
    expected = fitting.fit(spec, data).fold_values
    with pytest.raises(KeyboardInterrupt):
        fitting.fit(spec, data, stop, tmp_path)
    longest = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    longest.write_bytes(longest.read_bytes()[:-10])
    found = fitting.fit(spec, data, checkpoint=tmp_path).fold_values
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert f"Going on from {stopped_at[0] - 1} fits" in caplog.text
    caplog.clear()
    fitting.fit(spec, read_data(family, X, -wide[1]), checkpoint=tmp_path)
    assert "Going on" not in caplog.text


def test_a_pass_brings_the_client_scores_and_not_products(cluster, wide, monkeypatch):
    def counted(self, R, digest, take):
        def weigh(chunk, digested):
            sizes.append(len(pickle.dumps(digested)))
            take(chunk, digested)

        sizes = []
        original(self, R, digest, weigh)
        passes.append((len(R), sum(sizes) / 8 / X.shape[1]))

    passes, original = [], _stored.Stored.digest
    monkeypatch.setattr(_stored.Stored, "digest", counted)
    with Client(cluster):
        X = da.from_array(wide[0], (120, 400))
        regularization_path(X, wide[1], penalty="l1", alpha_min_ratio=0.3)
    n_residuals, numbers_a_column = max(passes)
    assert n_residuals >= 30 and numbers_a_column < 2
