import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_diabetes, load_digits

from dcdescent import datasets
from dcdescent.datasets import Dataset
from dcdescent.errors import InputError


def test_synthetic_defaults_are_the_papers_problem():
    data = datasets.synthetic()
    assert (data.X.shape, data.n_blocks, data.task) == ((500, 5000), 1000, "regression")
    assert data.X.flags.f_contiguous
    assert np.count_nonzero(data.true_coef) == data.true_coef.sum() == 50
    assert np.std(data.y - data.X @ data.true_coef) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("correlation", [0, 0.7, 1])
def test_synthetic_covariance(correlation):
    X = datasets.synthetic(40000, 4, 1, correlation).X
    expected = np.where(np.eye(4), 1, correlation)
    np.testing.assert_allclose(X.T @ X / len(X), expected, atol=0.03)


def test_synthetic_needs_no_covariance_matrix():
    assert datasets.synthetic(2, 500_000).X.shape == (2, 500_000)


def test_the_seed_decides_the_data():
    first, again, other = (datasets.synthetic(5, 8, 2, seed=s).fingerprint for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_samples", 0),
        ("n_features", 2.5),
        ("n_nonzero", 5001),
        ("n_nonzero", -1),
        ("correlation", 1.1),
        ("correlation", np.nan),
        ("noise", -1),
        ("noise", "low"),
        ("seed", -1),
    ],
)
def test_synthetic_names_a_bad_setting(name, value):
    with pytest.raises(InputError, match=name):
        datasets.synthetic(**{name: value})


def test_synthetic_refuses_a_size_beyond_memory():
    with pytest.raises(InputError, match="memory"):
        datasets.synthetic(10**10, 10**10)


def test_digits_has_the_papers_classes():
    data, original = datasets.digits(), load_digits()
    assert set(original.target[data.y == 1]) == {0, 4, 5, 6, 8}
    assert set(original.target[data.y == -1]) == {1, 2, 3, 7, 9}
    np.testing.assert_array_equal(data.X * 16, original.data)


def test_diabetes_is_standardized():
    data = datasets.diabetes()
    np.testing.assert_allclose(data.X, load_diabetes().data * np.sqrt(442), atol=1e-12)
    np.testing.assert_allclose([data.y.mean(), data.y.std()], [0, 1], atol=1e-12)
    assert data.feature_names[2] == "bmi"


@pytest.mark.parametrize("store", [np.array, sparse.csr_matrix])
def test_the_fingerprint_sees_every_change_of_content(store):
    cases = [
        ([[1, 0], [0, 2]], [0, 1]),
        ([[1, 0], [0, 3]], [0, 1]),
        ([[0, 2], [1, 0]], [0, 1]),
        ([[1, 0, 0], [0, 2, 0]], [0, 1]),
        ([[1, 0], [0, 2]], [1, 0]),
        ([[1, 0], [0, 2]], ["a", "b"]),
        ([[1, 0], [0, 2]], ["b", "a"]),
    ]
    prints = {Dataset("a", store(X), y, "classification").fingerprint for X, y in cases}
    assert len(prints) == len(cases)


def test_the_fingerprint_ignores_storage_and_the_input_is_left_alone():
    tidy = sparse.csc_array(np.array([[1.0], [2.0]]))
    messy = sparse.csc_array(([1.5, 1.0, 0.5], np.int64([1, 0, 1]), np.int64([0, 3])))
    first, second = (
        Dataset("a", tidy, [0, 1], "regression"),
        Dataset("b", messy, [0, 1], "regression"),
    )
    assert first.fingerprint == second.fingerprint
    assert messy.indices.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"y": [1]}, "shapes"), ({"task": "rank"}, "task"), ({"feature_names": ["a"]}, "1 names")],
)
def test_a_dataset_refuses_parts_that_do_not_fit(changes, message):
    with pytest.raises(InputError, match=message):
        Dataset(**{"name": "a", "X": np.eye(2), "y": [0, 1], "task": "regression"} | changes)
