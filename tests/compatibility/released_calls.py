"""A wide spread of calls on seeded data, whose models a release records."""

import itertools
import warnings

import numpy as np
import scipy.sparse

import dcdescent
from dcdescent import Problem, losses, penalties, solvers

N = 90
SHAPES = {"tall": 12, "wide": 700}
LOSSES = ["squared", "huber", "quantile", "targets", "poisson", "gamma", "tweedie"]
LOSSES += ["logistic", "squared_hinge", "one against the rest", "multinomial", "cox"]
NONCONVEX = ["scad", "mcp", "capped_l1", "log_sum", "l1_minus_l2", "top_k"]


def data(loss, shape="tall"):
    """X, y and the loss's name."""
    rng, d = np.random.default_rng(1), SHAPES[shape]
    X = rng.standard_normal((N, d)) + 0.5 * rng.standard_normal((N, 1))
    X *= rng.random((N, d)) < 0.8
    signal, noise = X[:, :3] @ [1.0, -0.8, 0.6], rng.standard_normal(N)
    time = rng.exponential(np.exp(-signal)).round(1) + 0.1
    y = {
        "targets": np.c_[signal + noise, X[:, 0] - noise],
        "poisson": rng.poisson(np.exp(signal)),
        "gamma": rng.gamma(3, np.exp(signal / 2)),
        "tweedie": rng.gamma(rng.poisson(np.exp(signal / 2)), 1.0),
        "logistic": np.where(signal + noise > 0, "yes", "no"),
        "squared_hinge": signal + noise > 0,
        "one against the rest": np.digitize(signal + noise, [-0.7, 0.7]),
        "multinomial": np.digitize(signal + noise, [-0.7, 0.7]),
        "cox": np.c_[np.minimum(time, 3), time < 3, np.arange(N) % 2],
    }.get(loss, 5 * (signal + noise) + 2)
    name = {"targets": "squared", "one against the rest": "logistic"}.get(loss, loss)
    return (X + 1) * rng.uniform(0.5, 3, d), y, name


def estimator(loss, is_search=False, **options):
    kind = "Classifier" if loss in ("logistic", "squared_hinge", "multinomial") else "Regressor"
    kind, named = ("Survival", {}) if loss == "cox" else (kind, {"loss": loss})
    return getattr(dcdescent, f"DC{kind}{'CV' * is_search}")(**named, **options)


def _variants(d):
    """The estimator's options, and those of its `fit`."""
    rng, groups = np.random.default_rng(2), np.arange(d) // 3
    return {
        "plain": ({}, {}),
        "ridge": ({"l2": 0.05, "standardize": False}, {}),
        "positive": ({"positive": True}, {"sample_weight": rng.integers(3, size=N)}),
        "factors": ({"penalty_factor": np.r_[0, 2, np.inf, np.ones(d - 3)]}, {}),
        "groups": ({"feature_groups": groups, "l1_ratio": 0.3}, {}),
        "orthonormal": ({"feature_groups": groups, "standardize": "groups"}, {}),
        "sparse": ({}, {"sample_weight": rng.uniform(0.5, 2, N)}),
    }


def convex_calls():
    """Every loss meets every variant and every way to call, though not in all combinations."""
    ways = itertools.cycle(["fit", "path", "cv", "cv_1se", "bic", "alpha"])
    shapes = itertools.cycle(["tall", "tall", "wide", "tall", "tall"])
    pairs = itertools.product(LOSSES, _variants(3))
    return [", ".join((*pair, next(ways), next(shapes))) for pair in pairs]


def convex_model(call):
    """The lasso's coefficients and intercepts, and the λ behind them."""
    loss, variant, way, shape = call.split(", ")
    X, y, loss = data(loss, shape)
    options, given = _variants(X.shape[1])[variant]
    options |= {"penalty": "l1", "tol": 1e-10}
    X = scipy.sparse.csr_array(X) if variant == "sparse" else X
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The search chose its last step")
        if way == "path":
            grid = {"n_alphas": 5, "alpha_min_ratio": 0.2}
            path = dcdescent.regularization_path(X, y, loss=loss, **grid, **options, **given)
            return {"coef": path.coefs, "intercept": path.intercepts, "alpha": path.alphas}
        if way in ("fit", "alpha"):
            model = estimator(loss, alpha=0.15 if way == "alpha" else None, **options)
        else:
            model = estimator(loss, True, criterion=way, n_alphas=20, cv=3, **options)
        model.fit(X, y, **given)
    return {"coef": model.coef_, "intercept": model.intercept_, "alpha": model.alpha_}


def nonconvex_calls():
    kinds = ["squared", "huber", "cauchy", "poisson", "logistic", "multinomial", "cox"]
    shapes = itertools.cycle(["tall", "wide", "wide", "tall", "wide"])
    return [", ".join((*pair, next(shapes))) for pair in itertools.product(kinds, NONCONVEX)]


def nonconvex_path(call):
    """Each step's objective as a share of the null model's, and its optimality measured afresh."""
    loss, penalty, shape = call.split(", ")
    X, y, loss = data(loss, shape)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    grid = {"ks": [0, 2, 5]} if penalty == "top_k" else {"n_alphas": 6, "alpha_min_ratio": 0.25}
    path = dcdescent.regularization_path(X, y, loss=loss, penalty=penalty, l2=0.01, **grid)
    y = np.unique(y, return_inverse=True)[1] if loss == "logistic" else y
    objectives, optimalities = [], []
    for step, (coef, intercept) in enumerate(zip(path.coefs, path.intercepts, strict=True)):
        used = coef.T.reshape(len(coef.T), -1).any(axis=1) | (penalty != "top_k")
        used[0] |= not used.any()
        term = penalties.NoPenalty()
        if penalty != "top_k":
            term = type(path.penalty)(**vars(path.penalty) | {"lam": path.alphas[step]})
        problem = Problem(X[:, used], y, path.loss, term, fit_intercept=True, l2=0.01)
        objectives.append(problem.objective(coef.T[used], intercept))
        if coef.any():
            start = solvers.WorkingSet(max_passes=0).solve(problem, coef.T[used])
            optimalities.append(start.optimality)
    return {"objective": np.array(objectives) / path.losses[0], "optimality": max(optimalities)}


def family_estimators():
    """Estimators of every family to pickle and save, with the arguments of their `fit`."""
    search, offset = {"n_alphas": 6, "alpha_min_ratio": 0.05, "cv": 3}, np.linspace(-1, 1, N)
    for kind in [*LOSSES, "cauchy"]:
        X, y, loss = data(kind)
        given = {"offset": offset} if kind in ("poisson", "cox") else {}
        yield kind, estimator(loss, penalty="l1", alpha=0.05), X, y, given
        options = search | {"feature_groups": list("aabbbccddeef"), "theta": [4.0, np.inf]}
        yield f"{kind} search", estimator(loss, True, l2=0.01, **options), X, y, {}
    grouped = penalties.Grouped(penalties.L1(0.05), np.arange(12) // 2)
    yield (
        "objects",
        dcdescent.DCRegressor(loss=losses.Poisson(), penalty=grouped),
        *data("poisson")[:2],
        {},
    )
