"""A smooth part in plain Python, under every solver of the paper."""

import pickle

import numpy as np
import pytest
from small_problems import SOLVERS, OfModel, assert_same_bits, build, draw_start, takes

from dcdescent import InputError, Problem, Smooth, check_smooth, losses, measures, penalties
from dcdescent.solvers import ACPDC, ACPP, PDCA, RCSD, RPCD, SmoothACPP, WorkingSet

PAPERS = [*SOLVERS, SmoothACPP]


class Quadratic(Smooth):
    """xᵀQx/2 − bᵀx, with an indefinite Q whose diagonal has a zero."""

    def __init__(self):
        rng = np.random.default_rng(0)
        root = rng.normal(size=(9, 9)) / 3
        self.Q, self.b = root @ root.T - 0.2 * np.eye(9), rng.normal(size=9)
        self.Q[0, 0] = 0.0
        self.n_features, self.weak_convexity = 9, -np.linalg.eigvalsh(self.Q)[0]

    def value(self, x):
        return x @ self.Q @ x / 2 - self.b @ x

    def block_gradient(self, x, start, stop):
        return self.Q[start:stop] @ x - self.b[start:stop]

    def block_lipschitz(self, start, stop):
        return np.linalg.norm(self.Q[start:stop, start:stop], 2)


def altered(**members):
    f = Quadratic()
    vars(f).update(members)
    return f


def quadratic_problem(f=None, penalty=None):
    return Problem.from_smooth(f or Quadratic(), penalty or penalties.NoPenalty(), l2=1.5)


@pytest.mark.parametrize(
    ("pair", "options"),
    [
        ("squared-mcp", {"blocks": [0, 1, 9, 23]}),
        ("logistic-top_k", {"n_blocks": 7, "positive": True}),
        ("cauchy-geman_mcclure", {"n_blocks": 23, "l2": 0.1}),
        ("huber-group_scad", {"n_blocks": 4}),
    ],
)
def test_a_linear_model_written_out_repeats_the_built_in_iterates(pair, options):
    built_in, model = build(pair, **options)
    own = Problem.from_smooth(OfModel(model), built_in.penalty, **options)
    for solver in (s for s in PAPERS if takes(s, built_in.penalty, model.positive)):
        solve = solver(max_passes=8, tol=0).solve
        expected, found = solve(built_in, draw_start()), solve(own, draw_start())
        np.testing.assert_allclose(found.x, expected.x, atol=1e-10)
        for name in ("objective", "optimality", "subgradient_norm"):
            np.testing.assert_allclose(getattr(found.trace, name), getattr(expected.trace, name))
    for measure in (measures.subgradient_norm, measures.prox_mapping_norm):
        assert measure(own, found.x) == pytest.approx(measure(built_in, found.x))


@pytest.mark.parametrize("solver", PAPERS)
def test_an_indefinite_quadratic_is_solved_and_resumed(solver):
    problem, f, saved = quadratic_problem(), Quadratic(), []
    solver = solver(tol=1e-10, max_passes=9999, trace_every=5)
    result = solver.solve(problem, callback=lambda now: saved.append(now.checkpoint()))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, np.linalg.solve(f.Q + 1.5 * np.eye(9), f.b), atol=1e-8)
    assert_same_bits(solver.resume(pickle.loads(pickle.dumps(problem)), saved[1]), result)
    assert max(measures.stationarity(problem, result.x)) < 1e-15


@pytest.mark.parametrize("solver", [RCSD, ACPDC, ACPP, PDCA])
def test_scattered_groups(solver):
    built_in, model = build("squared-group_l1")
    own = Problem.from_smooth(OfModel(model), built_in.penalty, 4)
    result = solver(tol=1e-7, max_passes=9999, trace_every=None).solve(own)
    assert model.optimality(result.x) <= 1e-7
    assert 0 < result.nnz < 23


@pytest.mark.parametrize("solver", [RPCD, ACPDC, SmoothACPP])
def test_an_exception_reaches_the_caller_and_ctrl_c_keeps_the_point(solver):
    def failing_with(error):
        calls = iter(range(25))

        def block_gradient(x, start, stop):
            if stop - start == 1 and next(calls, None) is None:
                raise error
            return Quadratic.block_gradient(f, x, start, stop)

        f = altered(block_gradient=block_gradient)
        return quadratic_problem(f, penalties.GemanMcClure(0.1))

    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        solver().solve(failing_with(ZeroDivisionError("mine")))
    assert caught.traceback[-1].name == "block_gradient"
    result = solver().solve(failing_with(KeyboardInterrupt()))
    assert (result.status, result.passes) == ("interrupted", 2)
    assert result.objective < result.trace.objective[1]


def whole_gradient(x, start, stop):
    return Quadratic().block_gradient(x, 0, len(x))


def nan_once_moved(x, start, stop):
    return np.full(stop - start, np.nan if x.any() else 1.0)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"block_gradient": whole_gradient}, r"block_gradient\(x, \d, \d\) must return 1 n"),
        ({"block_gradient": lambda x, a, b: x[a:b, None]}, r"not the shape \(9, 1\)"),
        ({"block_gradient": nan_once_moved}, r"block_gradient\(x, \d, \d\) returned nan"),
        ({"value": lambda x: np.nan if x.any() else 0}, r"Quadratic.value\(x\) returned nan"),
        ({"value": lambda x: x}, "must return one number"),
        ({"value": lambda x: None}, "returned None"),
        ({"block_lipschitz": lambda a, b: np.inf}, r"block_lipschitz\(0, 1\) returned inf"),
        ({"block_lipschitz": lambda a, b: -1}, r"block_lipschitz\(0, 1\) must be at least 0"),
        ({"n_features": None}, "n_features"),
        ({"weak_convexity": -1}, "weak_convexity"),
    ],
)
def test_a_wrong_answer_is_named(members, message):
    with pytest.raises(InputError, match=message):
        RPCD().solve(quadratic_problem(altered(**members)))


def test_a_method_may_overwrite_its_argument():
    def value(x):
        found, x[:] = Quadratic().value(x), np.nan
        return found

    solve = RPCD(max_passes=3).solve
    assert_same_bits(solve(quadratic_problem(altered(value=value))), solve(quadratic_problem()))


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
def test_an_objective_without_a_bound_ends_as_diverged():
    problem = Problem.from_smooth(Quadratic(), penalties.L1(0.1))
    result = RPCD(max_passes=10**5, trace_every=None).solve(problem)
    assert result.status == "diverged" and np.isfinite(result.x).all()


@pytest.mark.parametrize("pair", ["squared-l1", "huber-scad", "logistic-top_k", "cauchy-none"])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_the_check_passes_what_is_right_and_no_more(pair, scale):
    _, model = build(pair)
    model.A *= scale
    f = OfModel(model)
    check_smooth(f)
    f.block_gradient = lambda x, start, stop: 0.99 * model.gradient(x)[start:stop]
    with pytest.raises(InputError, match="differences of value"):
        check_smooth(f)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"value": lambda x: Quadratic().value(x) + x[4]}, r"block_gradient\(x, 4, 5\) gives"),
        (
            {"block_gradient": lambda x, a, b: Quadratic().block_gradient(x, 0, b - a)},
            "differs from those entries",
        ),
        (
            {"block_lipschitz": lambda a, b: np.diag(Quadratic().Q)[a:b].max()},
            r"block_lipschitz\(\d, \d\) is",
        ),
        ({"weak_convexity": 0.98 * Quadratic().weak_convexity}, "weak_convexity is"),
    ],
)
def test_the_check_names_what_is_wrong(members, message):
    check_smooth(Quadratic(), np.ones(9))
    with pytest.raises(InputError, match=message):
        check_smooth(altered(**members))


def test_what_needs_data_is_refused():
    problem = quadratic_problem()
    assert problem.X is problem.y is None
    for call in (
        lambda: problem.replace(loss=losses.Squared()),
        lambda: problem.objective(np.zeros(9), 1.0),
        lambda: Problem(np.eye(9), np.ones(9), Quadratic(), penalties.L1()),
        lambda: Problem.from_smooth(Quadratic, penalties.L1()),
    ):
        with pytest.raises(InputError, match=r"[Ss]mooth"):
            call()
    for call in (
        WorkingSet().solve,
        lambda problem: list(WorkingSet().path(problem, [problem.penalty])),
    ):
        with pytest.raises(InputError, match="needs a linear model"):
            call(problem)
    stronger = problem.replace(penalty=penalties.L1(10.0))
    assert RPCD().solve(stronger).passes == 0
