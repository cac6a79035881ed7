"""Seeded problems, each built twice: as the package's `Problem` and as the NumPy `Model`."""

import numpy as np
from group_model import model_of
from scipy import sparse

from dcdescent import Problem, Smooth, losses, penalties, solvers

PAIRS = {
    "huber-scad": (losses.Huber(delta=0.3), penalties.SCAD(lam=0.2, theta=3.7, weight=0.4)),
    "logistic-top_k": (losses.Logistic(), penalties.TopK(lam=0.1, k=5, weight=0.3)),
    "squared-mcp": (losses.Squared(), penalties.MCP(lam=0.3, theta=3.0, weight=0.6)),
    "squared-l1": (losses.Squared(), penalties.L1(lam=0.2, weight=0.5)),
    "cauchy-geman_mcclure": (
        losses.Cauchy(delta=3.0),
        penalties.GemanMcClure(0.2, 0.6, weight=0.5),
    ),
}
# With these, every loss and every penalty has a pair.
MORE_PAIRS = {
    "cauchy-log_sum": (losses.Cauchy(delta=3.0), penalties.LogSum(lam=0.1, theta=0.7, weight=0.8)),
    "hinge-l1_minus_l2": (losses.SquaredHinge(), penalties.L1MinusL2(lam=0.2, weight=0.6)),
    "huber-capped_l1": (losses.Huber(delta=0.5), penalties.CappedL1(0.1, theta=0.2, weight=0.7)),
    "logistic-geman_mcclure": (losses.Logistic(), penalties.GemanMcClure(lam=0.1, theta=1.5)),
    "cauchy-none": (losses.Cauchy(delta=3.0), penalties.NoPenalty()),
    "squared-none": (losses.Squared(), penalties.NoPenalty()),
}
ALL_PAIRS = PAIRS | MORE_PAIRS
# Nine groups of one to five columns. Each scattered group lies within a block of BOUNDS.
ADJACENT = np.repeat([4, 0, 7, 1, 8, 2, 6, 3, 5], [2, 1, 4, 3, 1, 5, 2, 3, 2])
SCATTERED = np.array(list("cacbdcdbefeghfhfigfhiff"))
BOUNDS = [0, 8, 23]
GROUP_WEIGHTS = [1.0, 0.0, 2.0, 0.7, 1.0, 1.5, 1.0, 0.4, 1.0]
GROUPED_PAIRS = {
    "squared-group_l1": (losses.Squared(), penalties.Grouped(penalties.L1(0.1), SCATTERED)),
    "huber-group_scad": (losses.Huber(0.3), penalties.Grouped(PAIRS["huber-scad"][1], ADJACENT)),
    "cauchy-sparse_group_mcp": (
        losses.Cauchy(3.0),
        penalties.Grouped(
            penalties.MCP(0.3, weight=0.5), SCATTERED, GROUP_WEIGHTS, 0.4, weight=1.2
        ),
    ),
    "logistic-k_groups": (
        losses.Logistic(),
        penalties.Grouped(penalties.TopK(0.1, k=3, weight=0.3), SCATTERED),
    ),
    "squared-group_geman_mcclure": (
        losses.Squared(),
        penalties.Grouped(penalties.GemanMcClure(0.1, 0.6), SCATTERED, GROUP_WEIGHTS, 0.3),
    ),
}
WITH_GROUPS = ALL_PAIRS | GROUPED_PAIRS
# The paper's methods that take a penalty with a kink.
SOLVERS = [
    solvers.RCSD,
    solvers.RPCD,
    solvers.ACPDC,
    solvers.ACPP,
    solvers.PDCA,
    solvers.PDCAe,
    solvers.DCA,
]
ALL_SOLVERS = [*SOLVERS, solvers.SmoothACPP, solvers.WorkingSet]
LAYOUTS = {"dense": np.asfortranarray, "sparse": sparse.csc_array}
ALL_LAYOUTS = LAYOUTS | {"dense rows": np.ascontiguousarray, "sparse rows": sparse.csr_array}
N_SAMPLES, N_FEATURES = 53, 23
FACTORS = np.linspace(0, 2, N_FEATURES)


def draw_data(classification=False, seed=0):
    """Columns of unequal scale, a target with an offset, and weights with a zero.

    The first blocks are nearly empty, the last nearly full: sparse kernels have a path for each.
    """
    rng = np.random.default_rng(seed)
    shape = N_SAMPLES, N_FEATURES
    density = np.repeat([0.06, 0.5, 0.9], [8, 9, 6])
    X = rng.normal(0.3, 1, shape) * (rng.random(shape) < density)
    X *= rng.uniform(0.5, 1.5, N_FEATURES) / np.sqrt(density)
    assert X.any(axis=0).all() and np.count_nonzero(X[:, :4]) < N_SAMPLES / 2
    coef = rng.normal(size=N_FEATURES) * (rng.random(N_FEATURES) < 0.4)
    y = X @ coef + 0.7 + rng.normal(0, 0.5, N_SAMPLES)
    weights = rng.uniform(0.2, 3, N_SAMPLES)
    weights[3] = 0
    return X, np.sign(y) if classification else y, weights


def draw_start(seed=1):
    rng = np.random.default_rng(seed)
    return rng.normal(size=N_FEATURES) * (rng.random(N_FEATURES) < 0.6)


def build(pair, layout="dense", *, weighted=False, empty=(), **options):
    loss, penalty = WITH_GROUPS[pair]
    X, y, weights = draw_data(loss.is_classification)
    X[:, list(empty)] = 0
    options = {"sample_weight": weights if weighted else None} | options
    if "blocks" not in options:
        options.setdefault("n_blocks", 7)
    if pair in GROUPED_PAIRS and "penalty_factor" in options:  # one factor for each group
        labels = list(penalty.groups)
        options["penalty_factor"] = options["penalty_factor"][list(map(labels.index, labels))]
    problem = Problem(LAYOUTS[layout](X), y, loss, penalty, **options)
    return problem, model_of(X, y, loss, penalty, **options)


class OfModel(Smooth):
    """The f of a NumPy `Model`."""

    def __init__(self, model):
        self.model, self.n_features, self.weak_convexity = model, model.d, model.shift().max()

    def value(self, x):
        return self.model.f(x)

    def block_gradient(self, x, start, stop):
        return self.model.gradient(x)[start:stop]

    def block_lipschitz(self, start, stop):
        return self.model.constant(slice(start, stop))


def takes(solver, penalty, positive=False):
    """Whether the solver's theory covers the penalty."""
    penalty = penalty.penalty if isinstance(penalty, penalties.Grouped) else penalty
    if solver is solvers.SmoothACPP:
        return isinstance(penalty, penalties.GemanMcClure | penalties.NoPenalty) and not positive
    has_kinked_h = isinstance(penalty, penalties.TopK | penalties.L1MinusL2 | penalties.CappedL1)
    return not (solver is solvers.ACPP and has_kinked_h)


def applies(solver, pair):
    return takes(solver, WITH_GROUPS[pair][1])


def point(state, model):
    """The model's vector for a `Result` or for a callback's progress."""
    return np.append(state.x, state.intercept) if model.fit_intercept else state.x.copy()


def solve_and_record(solver, problem, model, x0=None):
    """The result, and the iterate at each trace point."""
    iterates = []
    result = solver.solve(problem, x0, callback=lambda now: iterates.append(point(now, model)))
    return result, np.array(iterates)


def assert_same_bits(first, second):
    assert first.x.tobytes() == second.x.tobytes()
    for name in ("intercept", "objective", "optimality", "passes", "status"):
        assert getattr(first, name) == getattr(second, name), name
