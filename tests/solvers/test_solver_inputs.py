"""Bad input is named before any solving, and good input is never changed."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from small_problems import ALL_SOLVERS, PAIRS, draw_data

from dcdescent import Problem, losses, penalties
from dcdescent.errors import InputError
from dcdescent.solvers import ACPDC, ACPP, DCA, RCSD, RPCD, PDCAe, SmoothACPP, WorkingSet

X, Y, WEIGHTS = draw_data()


def spoilt(array, value):
    array = array.copy()
    array.flat[5] = value
    return array


def make_problem(**changes):
    loss, penalty = PAIRS["squared-mcp"]
    return Problem(**{"X": X, "y": Y, "loss": loss, "penalty": penalty, "n_blocks": 7} | changes)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("X", spoilt(X, np.nan)),
        ("X", spoilt(X, np.inf)),
        ("X", sparse.csr_array(spoilt(X, np.nan))),
        ("X", X[:, 0]),
        ("X", X[:, :0]),
        ("X", X + 1j),
        ("X", np.full(X.shape, "word")),
        ("y", spoilt(Y, np.nan)),
        ("y", spoilt(Y, -np.inf)),
        ("y", Y[:-1]),
        ("y", np.ones((len(Y), 2, 2))),
        ("sample_weight", spoilt(WEIGHTS, -1)),
        ("sample_weight", spoilt(WEIGHTS, np.nan)),
        ("sample_weight", WEIGHTS[:-1]),
        ("sample_weight", 0 * WEIGHTS),
        ("n_blocks", 0),
        ("n_blocks", 2.5),
        ("l2", -1),
        ("l2", np.nan),
        ("penalty_factor", np.ones(3)),
        ("penalty_factor", spoilt(np.ones(23), -1)),
        ("penalty_factor", spoilt(np.ones(23), np.nan)),
        ("loss", "squared"),
        ("loss", losses.Squared),
        ("penalty", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_problem_names_its_cause(name, value):
    with pytest.raises(InputError, match=rf"\b{name}\b"):
        make_problem(**{name: value})


@pytest.mark.parametrize("y", [Y, np.arange(len(Y)) % 3])
def test_logistic_loss_refuses_more_than_two_labels(y):
    with pytest.raises(InputError, match="two"):
        make_problem(y=y, loss=losses.Logistic())


def test_any_two_labels_will_do():
    def solve(y):
        return RPCD(max_passes=3).solve(Problem(X, y, *PAIRS["logistic-top_k"])).x

    for low, high in [(0, 1), (2, 7.5), (False, True)]:
        np.testing.assert_array_equal(solve(np.where(Y > 0, high, low)), solve(np.sign(Y)))


COMMON_MISTAKES = [
    ("max_passes", -1),
    ("max_passes", 2.5),
    ("max_seconds", -1),
    ("tol", -1e-3),
    ("tol", np.nan),
    ("tol", "tight"),
    ("seed", -1),
    ("trace_every", 0),
]


@pytest.mark.parametrize(
    ("solver", "name", "value"),
    [
        *((solver, *mistake) for solver in ALL_SOLVERS for mistake in COMMON_MISTAKES),
        (RCSD, "s", 1.1),
        (RCSD, "s", -0.1),
        (RCSD, "step_scale", 0.5),
        (RPCD, "step_scale", 0.5),
        (RPCD, "shuffle", "no"),
        (ACPDC, "mu", 0),
        (ACPDC, "t", 0),
        (ACPP, "mu", -1),
        (ACPP, "t", 1.5),
        (ACPP, "output", "best"),
        (PDCAe, "restart_every", 0),
        (SmoothACPP, "s", 2),
        (SmoothACPP, "option", "III"),
        (DCA, "inner_tol", 0),
    ],
)
def test_a_bad_setting_is_named(solver, name, value):
    with pytest.raises(InputError, match=rf"\b{name}\b"):
        solver(**{name: value})


@pytest.mark.parametrize("x0", [np.zeros(22), np.zeros((23, 2)), np.full(23, np.nan)])
def test_a_bad_start_is_named(x0):
    with pytest.raises(InputError, match="x0"):
        RPCD().solve(make_problem(), x0)


def test_acpp_refuses_largest_k_and_names_acpdc():
    problem = make_problem(penalty=penalties.TopK(k=3))
    for call in (ACPP().resolve, ACPP().solve):
        with pytest.raises(InputError, match="ACPDC"):
            call(problem)


def test_a_checkpoint_of_another_shape_is_refused():
    problem, saved = make_problem(), []
    RPCD(max_passes=2).solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    with pytest.raises(InputError, match="checkpoint"):
        RPCD().resume(make_problem(X=X[:, :-1]), saved[1])


@pytest.mark.parametrize(
    "changes",
    [{"X": X[::-1]}, {"X": X[:-1], "y": Y[:-1]}, {"y": -Y}, {"l2": 1.0}, {"n_blocks": 3}],
    ids=["other matrix", "fewer rows", "other target", "ridge", "other blocks"],
)
@pytest.mark.parametrize("solver", [RCSD, ACPDC, PDCAe, WorkingSet])
def test_a_checkpoint_of_a_changed_problem_is_only_a_start(solver, changes):
    penalty, saved = PAIRS["squared-l1"][1], []
    before, after = make_problem(penalty=penalty), make_problem(penalty=penalty, **changes)
    solver(max_passes=4).solve(before, callback=lambda now: saved.append(now.checkpoint()))
    solver = solver(tol=1e-9, max_passes=5000, trace_every=None)
    np.testing.assert_allclose(solver.resume(after, saved[-1]).x, solver.solve(after).x, atol=1e-6)


def test_a_term_with_state_outside_a_dataclass_is_refused():
    """Two such objects compare equal, so the second would get the first one's numbers."""

    class Shifted(losses.Squared):
        def __init__(self, shift):
            self.shift = shift

    with pytest.raises(InputError, match=r"Shifted.*dataclass"):
        make_problem(loss=Shifted(1.0))


def test_a_method_that_numba_cannot_compile_is_named():
    @dataclass(frozen=True)
    class Indirect(losses.Squared):
        def curvature(self, y, z):
            return 1.0

        def derivative(self, y, z):
            return self.curvature(y, z) * (z - y)

    with pytest.raises(InputError, match=r"Indirect\.derivative"):
        make_problem(loss=Indirect())
