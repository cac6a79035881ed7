"""Matrices on disk give the answers of the same numbers in memory."""

import pickle
import subprocess
import sys

import dask.array as da
import h5py
import numpy as np
import pytest
import zarr

from dcdescent import (
    DCClassifier,
    DCClassifierCV,
    DCRegressor,
    DCRegressorCV,
    DCSurvival,
    InputError,
    Problem,
    _memory,
    datasets,
    losses,
    penalties,
    regularization_path,
    solvers,
)
from dcdescent.matrices import as_matrix, as_source

LASSO = {"penalty": "l1", "n_alphas": 12, "alpha_min_ratio": 0.15, "tol": 1e-10}


def filled(calls, training=None):
    return np.where(np.isnan(calls), np.nanmean(calls if training is None else training, 0), calls)


def large_map(X, path):
    """The way that a map of over 2²⁷ entries takes."""
    np.save(path / "X.npy", X)
    return as_source(np.load(path / "X.npy", mmap_mode="r"), smallest_map=1)


def in_hdf5(X, path):
    with h5py.File(path / "X.h5", "w") as file:
        file.create_dataset("X", data=X, chunks=(50, 400))
    return h5py.File(path / "X.h5")["X"]


KINDS = {
    "map float64 by row": lambda X, path: large_map(X.astype(float), path),
    "map float32 by column": lambda X, path: large_map(X.astype("f4", order="F"), path),
    "map int8 by row": large_map,
    "dask by column": lambda X, _: da.from_array(X, (-1, 400)),
    "dask by row": lambda X, _: da.from_array(X.astype("f4"), (30, -1)),
    "dask ragged": lambda X, _: da.from_array(X.astype("i8"), ((1, 0, 150, 52), (1, 999, 500))),
    "zarr": lambda X, path: zarr.create_array(path / "X.zarr", data=X, chunks=(100, 800)),
    "hdf5": in_hdf5,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_search_equals_the_one_in_memory(wide, kind, tmp_path):
    (X, y), weights = wide, np.arange(203) % 3
    stored = KINDS[kind](X, tmp_path)
    found, expected = (DCRegressorCV(cv=2, **LASSO).fit(A, y, weights) for A in (stored, X))
    np.testing.assert_allclose(found.path_.coefs, expected.path_.coefs, atol=1e-7)
    np.testing.assert_allclose(found.fold_values_, expected.fold_values_, rtol=1e-7)
    np.testing.assert_allclose(found.predict(stored), expected.predict(X), atol=1e-7)


@pytest.mark.parametrize(("shape", "order"), [((1100, 2100), "C"), ((33_000, 70), "F")])
def test_a_map_of_several_blocks_each_way_is_read_whole(shape, order, tmp_path):
    rng = np.random.default_rng(0)
    X, R = np.asarray(rng.normal(3, 1, shape), order=order), rng.random((2, shape[0]))
    np.save(tmp_path / "X.npy", X)
    matrix = as_matrix(as_source(np.load(tmp_path / "X.npy", mmap_mode="r"), smallest_map=1))
    shares = R / R.sum(axis=1, keepdims=True)
    means, variances, _ = matrix.moments(shares)
    np.testing.assert_allclose([means, variances], [shares @ X, shares @ X**2 - (shares @ X) ** 2])
    np.testing.assert_allclose(matrix.transposed_times(R), R @ X)


@pytest.mark.parametrize(
    "model",
    [
        DCClassifierCV(cv=3, scoring="roc_auc", **LASSO),
        DCClassifier(loss="squared_hinge", penalty="l1", l2=0.1, tol=1e-10),
        DCRegressor(loss="huber", delta=1.0, penalty="l1", fit_intercept=False, tol=1e-10),
        DCRegressor(penalty="l1", standardize=False, positive=True, tol=1e-10),
        DCRegressor(penalty="l1", penalty_factor=np.arange(1500) > 2, tol=1e-10),
        DCRegressor(penalty="top_k", k=6),
        DCClassifier(penalty="top_k", k=3),
        DCRegressorCV(penalty="top_k", ks=[1, 2, 4], cv=2),
    ],
    ids=lambda model: f"{type(model).__name__}-{model.loss}-{model.penalty}",
)
def test_genotypes_equal_their_filled_calls(wide, cohort, model):
    (path, calls), y = cohort, wide[1]
    y = y > np.median(y) if "Classifier" in type(model).__name__ else y
    expected = model.fit(filled(calls), y).coef_
    np.testing.assert_allclose(model.fit(datasets.plink(path), y).coef_, expected, atol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"loss": "poisson"},
        {"loss": "cox"},
        {"loss": "multinomial"},
        {"loss": "squared"},
        {"feature_groups": np.arange(1500) // 3},
        {"feature_groups": np.arange(1500) // 3, "standardize": "groups"},
    ],
    ids=lambda keys: keys.get("loss") or f"groups-{len(keys)}",
)
def test_each_family_and_groups(wide, cohort, keys):
    (path, calls), y = cohort, wide[1] / wide[1].std()
    y = {
        "poisson": np.exp(y / 2).round(),
        "cox": np.column_stack([np.exp(y), np.arange(203) % 4 > 0]),
        "multinomial": np.digitize(y, np.quantile(y, [0.3, 0.7])),
        "squared": np.column_stack([y, y * y]),
    }.get(keys.get("loss"), y)
    kind = {"cox": DCSurvival, "multinomial": DCClassifier}.get(keys.get("loss"), DCRegressor)
    keys = {} if kind is DCSurvival else keys
    model, X = kind(penalty="l1", l2=0.01, tol=1e-10, **keys), datasets.plink(path)
    expected = model.fit(filled(calls), y).coef_, model.predict(filled(calls))
    np.testing.assert_allclose(model.fit(X, y).coef_, expected[0], atol=1e-6)
    np.testing.assert_allclose(model.predict(X), expected[1], rtol=1e-5, atol=1e-5)


@pytest.mark.boundscheck
def test_passes_over_a_bed_file_agree_with_its_decoded_calls(write_plink, tmp_path):
    rng = np.random.default_rng(5)
    for n, d in (1, 1), (33, 4100), (1825, 9):
        calls = rng.choice([0, 1, 2, np.nan], (n, d))
        calls[0] = 2
        rows, columns = np.append(0, rng.integers(0, n, n)), rng.permutation(d)
        X = datasets.plink(write_plink(tmp_path / f"{n}.bed", calls))
        for view, A in (X, filled(calls)), (X[rows][:, columns], filled(calls[rows][:, columns])):
            R, matrix = rng.standard_normal((9, len(A))), as_matrix(view)
            np.testing.assert_allclose(matrix.fetch(np.array([0]))[0], A[:, 0], atol=1e-12)
            np.testing.assert_allclose(matrix.transposed_times(R), R @ A, atol=1e-9)
            means, variances, _ = matrix.moments(np.full((1, len(A)), 1 / len(A)))
            np.testing.assert_allclose([*means, *variances], [A.mean(0), A.var(0)], atol=1e-12)


def test_tall_data_and_columns_far_from_zero(tmp_path):
    rng = np.random.default_rng(2)
    for shape in [(3000, 30), (60, 1200)]:
        X = rng.standard_normal(shape)
        y = X[:, :3].sum(axis=1) + rng.standard_normal(len(X))
        expected = regularization_path(X, y, **LASSO).coefs
        for stored in da.from_array(X + 1e7, (len(X) // 3, 500)), large_map(X + 1e7, tmp_path):
            np.testing.assert_allclose(
                regularization_path(stored, y, **LASSO).coefs, expected, atol=1e-6
            )


def test_prediction_reads_only_the_selected_columns(wide, count_readings, tmp_path):
    X, y = wide
    model, counting = DCRegressor(penalty="top_k", k=3).fit(X, y), count_readings(X)
    np.testing.assert_allclose(model.predict(counting.chunked((-1, 10))), model.predict(X))
    assert counting.readings <= 30 / 1500
    np.save(tmp_path / "X.npy", np.where(model.coef_ != 0, X, np.nan))
    np.testing.assert_allclose(model.predict(np.load(tmp_path / "X.npy", "r")), model.predict(X))
    with pytest.raises(InputError, match="has 1499 features"):
        model.predict(da.from_array(X[:, 1:]))


def test_another_cohort_is_matched_by_name_and_allele(wide, cohort, write_plink, tmp_path):
    (path, calls), y = cohort, wide[1]
    X = datasets.plink(path)
    model = pickle.loads(pickle.dumps(DCRegressor(alpha=0.3).fit(X[:150], y[:150])))
    new = filled(calls[150:], calls[:150])
    np.testing.assert_allclose(model.predict(X[150:]), new @ model.coef_ + model.intercept_)
    assert list(model.feature_names_in_[model.support_]) == [f"rs{j}" for j in model.support_]

    lost, changed = model.support_[:2]
    order = np.random.default_rng(3).permutation(np.delete(np.arange(1500), lost))
    is_swapped = order % 2 == 0
    other = write_plink(
        tmp_path / "other.bed",
        np.where(is_swapped, 2 - calls[150:, order], calls[150:, order]),
        sid=[f"rs{j}" for j in order],
        allele_1=np.where(order == changed, "T", np.where(is_swapped, "G", "A")),
        allele_2=np.where(is_swapped, "A", "G"),
    )
    new[:, [lost, changed]] = np.nanmean(calls[:150, [lost, changed]], axis=0)
    with pytest.warns(UserWarning, match=rf"2 of .* rs{lost}, rs{changed} \(it has other alleles"):
        predicted = model.predict(datasets.plink(other))
    np.testing.assert_allclose(predicted, new @ model.coef_ + model.intercept_)
    with pytest.raises(InputError, match="matched by their ID"):
        model.predict(X[:, :1])


def test_the_papers_solvers_refuse_by_name(wide, cohort, tmp_path):
    X, y = wide
    with pytest.raises(InputError, match=r"paper's solvers.*a Dask array"):
        DCRegressor(solver="rpcd").fit(da.from_array(X), y)
    problem = Problem(datasets.plink(cohort[0]), y, losses.Squared(), penalties.L1(0.5))
    for solver in solvers.RCSD(), solvers.PDCA():
        with pytest.raises(InputError, match=r"paper's solvers.*PLINK file cohort\.bed"):
            solver.solve(problem)
    assert solvers.WorkingSet().solve(problem).optimality < 1e-6
    small = X[:, 95:105]  # a map that fits is copied
    on_map, in_memory = (
        DCRegressor(solver="rpcd").fit(A, y) for A in (large_map(small, tmp_path), small)
    )
    np.testing.assert_allclose(on_map.coef_, in_memory.coef_, atol=1e-9)


def test_a_nan_in_a_late_chunk_is_located(wide):
    X = wide[0].astype(float)
    X[201, 1498] = np.nan
    with pytest.raises(InputError, match="row 201, column 1498 is nan"):
        DCRegressor().fit(da.from_array(X, (100, 500)), wide[1])


def test_a_pool_beyond_memory_is_refused(monkeypatch):
    monkeypatch.setattr(_memory, "available_memory", lambda: 10**7)
    X = da.random.default_rng(0).integers(0, 3, (3000, 1000), dtype=np.int8)
    with pytest.raises(InputError, match=r"columns of 3,000 rows.*0.01 GB is free.*max_features"):
        regularization_path(X, np.arange(3000.0))


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda data: data[:-9], "truncated"),
        (".bed", lambda data: b"PK" + data, "not a PLINK .bed"),
        (".bim", lambda data: data[: data.index(b"rs900")].rpartition(b"\n")[0], "900 variants"),
        (".bim", lambda data: data[:-5], "line 1500"),
        (".fam", lambda data: data + b"0 extra 0 0 0 0\n" * 4, "207 samples"),
        (".fam", lambda data: b"", "not a PLINK .fam"),
    ],
)
def test_a_damaged_set_is_refused(cohort, tmp_path, suffix, change, message):
    for own in ".bed", ".bim", ".fam":
        data = cohort[0].with_suffix(own).read_bytes()
        (tmp_path / f"c.1{own}").write_bytes(change(data) if own == suffix else data)
    with pytest.raises(InputError, match=message):
        datasets.plink(tmp_path / "c.1")


def test_the_extras_are_not_imported():
    code = (
        "import sys, dcdescent.datasets, dcdescent.estimators;"
        "sys.exit(bool({'dask', 'distributed', 'zarr', 'bed_reader'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("penalty", ["top_k", "mcp"])
def test_constant_columns_give_the_null_model(penalty):
    model = DCRegressor(penalty=penalty).fit(da.ones((20, 50)), np.arange(20.0))
    assert not model.coef_.any() and model.intercept_ == pytest.approx(9.5)
