"""Five-fold cross-validation over 100 λ, against skglm: python benchmarks/cross_validation.py

Both get the same folds and the same λ, fit every one of them with an intercept, standardise each
fold on its own training rows, and choose by held-out loss. We fit the whole path on all rows too.
skglm goes only as far as the chosen λ there, and runs through its solvers, warm started, which
spares it the cold starts and checks of its estimators under GridSearchCV.
"""

import argparse
import os
import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from common import describe_machine, print_row
from skglm import datafits, penalties
from skglm.solvers import AndersonCD, ProxNewton
from skglm.utils.jit_compilation import compiled_clone
from sklearn.model_selection import KFold, StratifiedKFold
from threadpoolctl import threadpool_limits
from workloads import autoregressive

from dcdescent import DCClassifierCV, DCRegressorCV

TOL = 1e-6
LONG = 8.0  # seconds, past which one run will do


@dataclass
class Search:
    X: np.ndarray
    y: np.ndarray
    loss: str
    penalty: str
    smallest: float  # λ, as a share of λ_max

    def __post_init__(self):
        is_logistic = self.loss == "logistic"
        kind = StratifiedKFold if is_logistic else KFold
        self.folds = list(kind(5, shuffle=True, random_state=0).split(self.X, self.y))
        pull = (self.y - self.y.mean()) @ self.X / self.X.std(axis=0) / len(self.y)
        self.alphas = np.abs(pull).max() / (1 + is_logistic) * np.geomspace(1, self.smallest, 100)


def ours(search):
    """The held-out loss at each λ."""
    kind = DCClassifierCV if search.loss == "logistic" else DCRegressorCV
    model = kind(penalty=search.penalty, alphas=search.alphas, cv=search.folds, tol=TOL)
    return model.fit(search.X, search.y).criterion_values_


def theirs(search):
    """The held-out loss at each λ. Our tol is relative to λ_max, and skglm's is absolute."""
    # AndersonCD takes minutes on the logistic rows. Its other options change little on the rest.
    kind = ProxNewton if search.loss == "logistic" else AndersonCD
    solver = kind(tol=TOL * search.alphas[0], max_iter=1000, fit_intercept=True)
    losses = []
    for train, test in search.folds:
        coefs, intercepts = skglm_path(search, solver, train, search.alphas)
        z, y = search.X[test] @ coefs.T + intercepts, search.y[test, None]
        capped = np.minimum(np.logaddexp(0, -y * z), np.log(len(search.y) + 2))  # as ours is
        losses.append(capped if search.loss == "logistic" else (z - y) ** 2 / 2)
    curve = np.concatenate(losses).mean(axis=0)
    skglm_path(search, solver, np.arange(len(search.y)), search.alphas[: curve.argmin() + 1])
    return curve


def skglm_path(search, solver, rows, alphas):
    X, y = np.take(search.X.T, rows, axis=1).T, search.y[rows]
    means = X.mean(axis=0)
    X -= means
    scales = np.sqrt(np.einsum("ij,ij->j", X, X) / len(y))
    scales[scales == 0] = 1.0
    X /= scales
    datafit = datafits.Logistic() if search.loss == "logistic" else datafits.Quadratic()
    make = {
        "l1": penalties.L1,
        "mcp": partial(penalties.MCPenalty, gamma=3.0),
        "scad": partial(penalties.SCAD, gamma=3.7),
    }[search.penalty]
    datafit, penalty = compiled_clone(datafit), compiled_clone(make(alphas[0]))
    datafit.initialize(X, y)
    w, z, found = np.zeros(X.shape[1] + 1), np.zeros(len(y)), []
    for alpha in alphas:  # w and z are updated in place; _solve skips compiling and checking anew
        penalty.alpha = alpha
        found.append(solver._solve(X, y, datafit, penalty, w, z)[0].copy())
    coefs = np.array(found)[:, :-1] / scales
    return coefs, np.array(found)[:, -1] - coefs @ means


def searches(seed):
    path = Path(os.environ.get("DCDESCENT_DATA", ".")) / "leukemia.csv"
    if path.exists():
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        X, y = np.asfortranarray(table[:, 1:]), np.where(table[:, 0] > table[:, 0].min(), 1.0, -1.0)
        for loss, penalty in [("logistic", "l1"), ("squared", "l1"), ("squared", "mcp")]:
            yield "leukemia", Search(X, y, loss, penalty, 0.01)
    else:
        print("DCDESCENT_DATA lacks leukemia.csv, so its rows are left out.")
    X, y, _ = autoregressive(seed=seed)
    for penalty, smallest in [("l1", 0.02), ("mcp", 0.05), ("scad", 0.05)]:
        yield "AR 1000 x 10000", Search(X, y, "squared", penalty, smallest)


def race(search, clock, repeats):
    """For each contender, its median seconds and its curve."""
    contenders = {"dcdescent": ours, "skglm": theirs}
    rows = np.argsort(search.y)[np.linspace(0, len(search.y) - 1, 30).astype(int)]
    small = Search(search.X[rows, :100], search.y[rows], search.loss, search.penalty, 0.3)
    seconds, curves = {name: [] for name in contenders}, {}
    for run in contenders.values():
        run(small)  # compiles
    for _ in range(repeats):
        for name, run in contenders.items():
            if sum(seconds[name]) < LONG:
                started = clock()
                curves[name] = run(search)
                seconds[name].append(clock() - started)
    return {name: (float(np.median(seconds[name])), curves[name]) for name in contenders}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a part of the rows' names")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu_time else time.perf_counter
    print(f"{describe_machine()}, one thread. Pairs are dcdescent / skglm.\n")
    columns = ["search", "down to", "dcdescent", "skglm", "speed-up", "chosen step", "its loss"]
    print_row(columns, header=True)
    for data, search in searches(arguments.seed):
        name = f"{data}, {search.loss}, {search.penalty}"
        if arguments.only not in name:
            continue
        results = race(search, clock, arguments.repeats)
        (seconds, curve), (peer_seconds, peer_curve) = results["dcdescent"], results["skglm"]
        times = [f"{seconds:.2f} s", f"{peer_seconds:.2f} s"]
        steps = f"{curve.argmin()} / {peer_curve.argmin()}"
        losses = f"{curve.min():.5g} / {peer_curve.min():.5g}"
        speed_up = f"{peer_seconds / seconds:.1f}"
        print_row([name, f"λ_max/{1 / search.smallest:g}", *times, speed_up, steps, losses])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="skglm|numba")
    with threadpool_limits(1):
        main()
