"""Exactly k features against abess, on correlated designs: python benchmarks/best_subset.py

Both get the same arrays, the true k and one thread, and are timed from the arrays to the model.
"""

import argparse
import time

import numpy as np
from abess import LinearRegression
from common import describe_machine, print_row
from threadpoolctl import threadpool_limits
from workloads import autoregressive

from dcdescent import DCRegressor

SHAPES = [(500, 5000, 30), (200, 2000, 20)]
CORRELATION = 0.8
SIGNAL_TO_NOISE = 3.0
TIE = 1e-9  # relative: two fits on one support differ by rounding
REPEATS = 3
CONTENDERS = {
    "dcdescent": lambda k: DCRegressor(penalty="top_k", k=k),
    "abess": lambda k: LinearRegression(support_size=[k], thread=1),
}


def make_problem(n, d, k, seed, as_variance):
    """The ratio is that of the norms of signal and noise, or of their variances."""
    X, y, truth = autoregressive(n, d, k, CORRELATION, seed=seed)
    signal = X @ truth
    ratio = np.sqrt(SIGNAL_TO_NOISE) if as_variance else SIGNAL_TO_NOISE
    noise = (y - signal) * np.linalg.norm(signal) / (ratio * np.linalg.norm(y - signal))
    return X, signal + noise, truth, np.mean(noise**2)


def excess_risk(model, truth):
    """E(prediction − signal)² on new rows, exactly, from the AR(1) covariance."""
    error = model.coef_ - truth
    used = np.flatnonzero(error)
    covariance = CORRELATION ** np.abs(used[:, None] - used)
    return error[used] @ covariance @ error[used] + float(model.intercept_) ** 2


def race(X, y, truth, noise_variance, clock):
    """For each contender: seconds, training loss, share of the support found, and test error."""
    k, layouts = np.count_nonzero(truth), (X, np.ascontiguousarray(X))
    seconds, models = {name: [] for name in CONTENDERS}, {}
    for _ in range(REPEATS):
        for name, make in CONTENDERS.items():
            for matrix in layouts:
                started = clock()
                models[name] = make(k).fit(matrix, y)
                seconds[name].append(clock() - started)
    rows = []
    for name, model in models.items():
        assert np.count_nonzero(model.coef_) <= k
        by_layout = np.median(np.reshape(seconds[name], (REPEATS, -1)), axis=0)
        loss = np.mean((X @ model.coef_ + model.intercept_ - y) ** 2) / 2
        found = np.count_nonzero(model.coef_[truth != 0]) / k
        rows.append([by_layout.min(), loss, found, 1 + excess_risk(model, truth) / noise_variance])
    return rows


def report(label, results):
    """A row of the table, from an array of (problem, contender, measure)."""
    ours, theirs = results[:, 0].T, results[:, 1].T
    ratios = ours[1] / theirs[1]
    print_row(
        [
            label,
            f"{np.sum(ratios <= 1 + TIE)} of {len(ratios)}",
            np.sum(ratios < 1 - TIE),
            f"{ratios.mean():.3f}",
            f"{ours[0].sum():.2f} / {theirs[0].sum():.2f}",
            f"{ours[2].mean():.0%} / {theirs[2].mean():.0%}",
            f"{ours[3].mean():.2f} / {theirs[3].mean():.2f}",
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20, help="for each row")
    parser.add_argument("--seed", type=int, default=0, help="of the first problem")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu_time else time.perf_counter
    seeds = range(arguments.seed, arguments.seed + arguments.problems)
    print(f"{describe_machine()}, one thread. Pairs are dcdescent / abess.")
    print("Each has the faster of C and Fortran order. Test error is in noise variances.\n")
    columns = ["loss at most abess's", "lower", "mean loss ratio", "total seconds"]
    print_row(["problems", *columns, "true features found", "test error"], header=True)
    race(*make_problem(50, 100, 5, 0, False), clock)  # loads the kernels
    everything = []
    for as_variance in (False, True):
        for n, d, k in SHAPES:
            results = [race(*make_problem(n, d, k, seed, as_variance), clock) for seed in seeds]
            ratio = f"SNR {SIGNAL_TO_NOISE:g} in {'variance' if as_variance else 'norm'}"
            report(f"{n} x {d}, k = {k}, {ratio}", np.array(results))
            everything += results
    report("all", np.array(everything))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
