"""Every way to hold a matrix gives the same answer, and a malformed one is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from small_problems import ALL_SOLVERS

from dcdescent import InputError, Problem, losses, penalties

_rng = np.random.default_rng(0)
X = _rng.integers(-3, 9, (21, 13)) * (_rng.random((21, 13)) < 0.5) * 1.0  # exact in every type
X[:, 4] = X[7] = 0
Y = _rng.integers(-5, 6, 21) * 1.0


def with_arrays(matrix, **arrays):
    """Set a sparse matrix's arrays behind SciPy's back, which would check or convert them."""
    for name, change in arrays.items():
        setattr(matrix, name, change(getattr(matrix, name).copy()))
    return matrix


def wide_indices(kind):
    return lambda X: with_arrays(kind(X), indices=np.int64, indptr=np.int64)


def unsorted_duplicates(kind):
    def store(X):
        parts = kind(X)
        lengths = np.diff(parts.indptr)
        order = np.lexsort((-np.arange(parts.nnz), np.repeat(np.arange(len(lengths)), lengths)))
        arrays = parts.data[order].repeat(2) / 2, parts.indices[order].repeat(2), 2 * parts.indptr
        return kind(arrays, shape=X.shape)

    return store


def stored_zeros(kind):
    return lambda X: with_arrays(kind(X + 100), data=lambda data: data - 100)


def spare_room(kind):
    """Arrays longer than indptr says, with rubbish at their ends."""
    longer = {"data": lambda a: np.append(a, np.nan), "indices": lambda a: np.append(a, a[:1] + 99)}
    return lambda X: with_arrays(kind(X), **longer)


def duplicated_coo(X):
    coo = sparse.coo_array(X)
    return sparse.coo_array((np.tile(coo.data / 2, 2), np.tile(coo.coords, 2)), X.shape)


def unaligned(X):
    array = np.zeros(X.nbytes + 1, np.uint8)[1:].view(np.float64).reshape(X.shape)
    array[:] = X
    return array


DENSE = {
    **{kind: lambda X, kind=kind: X.astype(kind) for kind in ["i1", "i8", "f2", "f4", ">f8", "O"]},
    "fortran float32": lambda X: np.asfortranarray(X, np.float32),
    "every other column": lambda X: X.repeat(2, axis=1)[:, ::2],
    "some rows of fortran": lambda X: np.asfortranarray(np.vstack([X, X]))[: len(X)],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "list": np.ndarray.tolist,
    "np.matrix": lambda X: sparse.csr_matrix(X).todense(),
    "nothing masked": np.ma.masked_invalid,
    "frame": lambda X: pd.DataFrame(X).astype({0: int, 1: "float32", 2: "Int64"}),
    "sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0.0)),
    "sparse frame of ones": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 1.0)),
    "partly sparse frame": lambda X: pd.DataFrame(X).astype({0: pd.SparseDtype(float, 0.0)}),
}
SPARSE = {
    **{
        f"{name}_{kind}": getattr(sparse, f"{name}_{kind}")
        for name in ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]
        for kind in ["array", "matrix"]
    },
    **{
        f"{kind.__name__} {change.__name__}": change(kind)
        for kind in [sparse.csc_array, sparse.csr_array]
        for change in [wide_indices, unsorted_duplicates, stored_zeros, spare_room]
    },
    "coo duplicates": duplicated_coo,
    "bsr blocks": lambda X: sparse.bsr_array(X, blocksize=(3, 1)),
    "csc int8": lambda X: sparse.csc_array(X.astype(np.int8)),
    "csr float32": lambda X: sparse.csr_array(X.astype(np.float32)),
    "csc strided": lambda X: with_arrays(sparse.csc_array(X), data=lambda a: a.repeat(2)[::2]),
}


def answers(matrix, y=Y, **options):
    penalty = penalties.GemanMcClure(0.1, theta=2.0)
    problem = Problem(
        matrix, y, losses.Squared(), penalty, n_blocks=4, fit_intercept=True, **options
    )
    return [solver(max_passes=4, tol=1e-12).solve(problem).x for solver in ALL_SOLVERS]


def assert_same_answers(first, second):
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-9)


def contents(matrix):
    if not sparse.issparse(matrix):
        return pickle.dumps(np.array(matrix, np.float64))
    return pickle.dumps(
        {name: v for name, v in vars(matrix).items() if not name.startswith("_has")}
    )


@pytest.fixture(scope="module")
def expected():
    return answers(np.asfortranarray(X))


@pytest.mark.parametrize("name", DENSE | SPARSE)
def test_any_storage_gives_one_answer_and_is_left_unchanged(expected, name):
    matrix = (DENSE | SPARSE)[name](X)
    before = contents(matrix)
    assert_same_answers(answers(matrix), expected)
    assert contents(matrix) == before


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, sparse.coo_array])
def test_booleans_are_zeros_and_ones(store):
    assert_same_answers(answers(store(X > 0), Y > 0), answers(1.0 * (X > 0), 1.0 * (Y > 0)))


@pytest.mark.parametrize("kind", [sparse.coo_array, sparse.csc_array])
def test_duplicate_entries_mean_what_they_do_in_scipy(kind):
    coo = duplicated_coo(X * 2)
    matrix = kind(with_arrays(coo, data=np.int8))
    assert_same_answers(answers(matrix), answers(matrix.toarray()))


@pytest.mark.parametrize("layout", ["C", "F", "csc", "csr"])
def test_read_only_memory_maps(expected, tmp_path, layout):
    def mapped(array):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, array)
        return np.load(path, mmap_mode="r")

    if layout in "CF":
        matrix = mapped(np.array(X, order=layout))
    else:
        kind = getattr(sparse, f"{layout}_array")
        matrix = with_arrays(kind(X), data=mapped, indices=mapped, indptr=mapped)
    vectors = {"sample_weight": mapped(np.ones(21)), "penalty_factor": mapped(np.ones(13))}
    assert_same_answers(answers(matrix, mapped(Y), **vectors), expected)


@pytest.mark.parametrize(
    "y",
    [Y.astype(np.int8), Y.tolist(), Y[:, None], Y.repeat(2)[::2], pd.Series(Y), pd.DataFrame(Y)],
    ids=["int8", "list", "column", "strided", "series", "frame"],
)
def test_a_target_in_any_form(expected, y):
    assert_same_answers(answers(X, y), expected)


def setting(position, value):
    def change(array):
        array[position] = value
        return array

    return change


MALFORMED = {
    "index too large": {"indices": setting(5, 21)},
    "negative index": {"indices": setting(5, -1)},
    "index that wraps": {"indices": lambda a: setting(5, 2**32)(a.astype(np.int64))},
    "float indices": {"indices": np.float64},
    "short indices": {"indices": lambda a: a[:-1]},
    "short data": {"data": lambda a: a[:-1]},
    "data of two dimensions": {"data": lambda a: np.column_stack([a, a])},
    "indptr falls": {"indptr": setting(2, 0)},
    "indptr starts late": {"indptr": setting(0, 1)},
    "indptr overshoots": {"indptr": setting(-1, 10**6)},
    "short indptr": {"indptr": lambda a: a[:-1]},
}


@pytest.mark.parametrize("kind", [sparse.csc_array, sparse.csr_matrix, sparse.bsr_array])
@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_compressed_matrix_is_refused(kind, fault):
    with pytest.raises(InputError, match="malformed"):
        answers(with_arrays(kind(X), **MALFORMED[fault]))


@pytest.mark.parametrize(
    ("kind", "arrays"),
    [
        (sparse.coo_array, {"row": setting(0, 21)}),
        (sparse.coo_array, {"col": setting(0, -1)}),
        (sparse.coo_array, {"data": lambda a: a[:-1]}),
        (sparse.lil_array, {"rows": setting(7, [3])}),
        (sparse.lil_array, {"rows": setting(7, [13]), "data": setting(7, [1.0])}),
        (sparse.dia_array, {"offsets": lambda a: a[:-1]}),
    ],
)
def test_other_malformed_matrices_are_refused(kind, arrays):
    with pytest.raises(InputError, match="malformed"):
        answers(with_arrays(kind(X), **arrays))


@pytest.mark.parametrize(
    "matrix",
    [
        np.ma.masked_equal(X, 0),
        pd.DataFrame(X).astype("Int64").mask(X == 1),
        pd.DataFrame(X).assign(word="a"),
        sparse.csr_array(X * 1j),
        sparse.coo_array(X[0]),
        [[1.0, 2.0], [3.0]],
        X * 1e200,
        None,
    ],
    ids=["masked", "NA", "text", "complex", "one dimension", "ragged", "overflow", "None"],
)
def test_what_is_not_a_real_matrix_is_refused(matrix):
    with pytest.raises(InputError, match=r"\bX\b"):
        answers(matrix)
