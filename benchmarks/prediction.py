"""Test loss and size of the default searches, beside the lasso and abess.

    python benchmarks/prediction.py [--splits 10] [--only colon eyedata] [--cpu-time]

Each method gets the same training rows and five folds, and one thread. The loss is the squared
error or the log loss on the other rows. The rows with over two classes need R with glmnet.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import abess
import numpy as np
import scipy.sparse
from common import describe_machine, print_row, timed
from scipy.special import expit
from sklearn import datasets as bundled
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split
from sklearn.preprocessing import StandardScaler
from sklearn.svm import l1_min_c
from threadpoolctl import threadpool_limits
from workloads import autoregressive, data_file

from dcdescent import DCClassifierCV, DCRegressorCV, datasets

TEST_SHARE = 0.25
SIMULATED_TEST_ROWS = 2000
GLMNET = """
suppressMessages(library(glmnet)); read <- function(name) as.matrix(read.table(name))
X <- read("X"); folds <- as.vector(read("folds"))
fit <- suppressWarnings(cv.glmnet(X, factor(read("y")), family = "multinomial", foldid = folds))
used <- Reduce(`|`, lapply(coef(fit, s = "lambda.min"), function(b) as.vector(b)[-1] != 0))
cat(sum(used), t(predict(fit, read("new"), s = "lambda.min", type = "response")[, , 1]))
"""


def table(name):
    values = np.loadtxt(data_file(name), delimiter=",", skiprows=1)
    return values[:, 1:], values[:, 0]


def dexter():
    data = datasets.dexter()
    return scipy.sparse.csr_matrix(data.X), data.y


def splits_of(load, has_classes):
    def splits(count):
        X, y = load()
        y = np.unique(y, return_inverse=True)[1] if has_classes else y
        strata = y if has_classes else None
        for seed in range(count):
            yield train_test_split(X, y, test_size=TEST_SHARE, stratify=strata, random_state=seed)

    return splits


def simulated(n, d, k, correlation, has_classes=False):
    """Coefficients of ±1. Numbers have a signal-to-noise ratio of 3, and classes a logistic law."""

    def splits(count):
        for seed in range(count):
            X, y, truth = autoregressive(n + SIMULATED_TEST_ROWS, d, k, correlation, seed=seed)
            if has_classes:
                y = (np.random.default_rng(seed).random(len(y)) < expit(X @ truth)).astype(int)
            yield np.asfortranarray(X[:n]), X[n:], y[:n], y[n:]

    return splits


REAL = {
    "eyedata": splits_of(partial(table, "eyedata.csv.gz"), False),
    "prostate": splits_of(partial(table, "prostate.csv"), False),
    "colon": splits_of(partial(table, "colon.csv.gz"), True),
    "leukemia": splits_of(partial(table, "leukemia.csv"), True),
    "dexter": splits_of(dexter, True),
}
SPARSE_TRUTHS = {
    "200 x 1000, k = 10": simulated(200, 1000, 10, 0.5),
    "500 x 2000, k = 20": simulated(500, 2000, 20, 0.8),
    "2000 x 200, k = 10": simulated(2000, 200, 10, 0.5),
    "400 x 1000, k = 5, classes": simulated(400, 1000, 5, 0.5, has_classes=True),
}
MANY_CLASSES = {
    "iris": splits_of(partial(bundled.load_iris, return_X_y=True), True),
    "wine": splits_of(partial(bundled.load_wine, return_X_y=True), True),
    "digits": splits_of(partial(bundled.load_digits, return_X_y=True), True),
    "srbct": splits_of(partial(table, "srbct.csv.gz"), True),
}


def has_classes(y):
    return y.dtype.kind == "i"


def outcome(model, new, y):
    """The predictions for new rows, and the number of features."""
    predictions = model.predict_proba(new) if has_classes(y) else model.predict(new)
    return predictions, np.count_nonzero(np.atleast_2d(model.coef_).any(axis=0))


def ours(X, y, folds, new, **options):
    search = DCClassifierCV if has_classes(y) else DCRegressorCV
    return outcome(search(cv=folds, **options).fit(X, y), new, y)


def standardised(X, new):
    scaler = StandardScaler(with_mean=not scipy.sparse.issparse(X)).fit(X)
    return scaler.transform(X), scaler.transform(new)


def lasso(X, y, folds, new):
    X, new = standardised(X, new)
    if not has_classes(y):
        return outcome(LassoCV(cv=folds, max_iter=10_000).fit(X, y), new, y)
    model = LogisticRegressionCV(
        Cs=l1_min_c(X, y, loss="log") * np.geomspace(1, 1000, 30),
        l1_ratios=[1.0],
        solver="liblinear",
        intercept_scaling=10,  # liblinear penalises the intercept
        scoring="neg_log_loss",
        cv=folds,
        random_state=0,
    )
    return outcome(model.fit(X, y), new, y)


def fold_numbers(folds, n):
    numbers = np.empty(n, np.int32)
    for number, (_, test) in enumerate(folds):
        numbers[test] = number
    return numbers


def best_subset(X, y, folds, new):
    if scipy.sparse.issparse(X):
        used = np.flatnonzero(X.getnnz(axis=0))
        X, new = X[:, used].toarray(), new[:, used].toarray()
    kind = abess.LogisticRegression if has_classes(y) else abess.LinearRegression
    model = kind(cv=len(folds), thread=1).fit(X, y, cv_fold_id=fold_numbers(folds, len(y)))
    return outcome(model, new, y)


def multinomial_lasso(X, y, folds, new):
    with tempfile.TemporaryDirectory() as folder:
        arrays = {"X": X, "y": y, "folds": fold_numbers(folds, len(y)) + 1, "new": new}
        for name, values in arrays.items():
            np.savetxt(Path(folder) / name, values)
        printed = subprocess.check_output(["Rscript", "-e", GLMNET], cwd=folder, text=True)
    size, *chances = map(float, printed.split())
    chances = np.reshape(chances, (len(new), -1))
    return chances / chances.sum(axis=1, keepdims=True), size


METHODS = {
    "lasso": lasso,
    "auto": partial(ours, theta="auto"),
    "θ = 3.7": partial(ours, theta=3.7),
    "l1": partial(ours, penalty="l1"),
    "abess": best_subset,
}
MULTINOMIAL_METHODS = {
    "multinomial lasso": multinomial_lasso,
    "multinomial": partial(ours, loss="multinomial"),
    "one against the rest": ours,
}


def measure(methods, splits, clock):
    """For each method the mean test loss, features and seconds."""
    results = []
    for seed, (X, new, y, truth) in enumerate(splits):
        kind = StratifiedKFold if has_classes(y) else KFold
        folds = list(kind(5, shuffle=True, random_state=seed).split(X, y))
        for method in methods.values():
            seconds, (predicted, size) = timed(partial(method, X, y, folds, new), clock)
            loss = (
                log_loss(truth, predicted) if has_classes(y) else np.mean((predicted - truth) ** 2)
            )
            results.append((loss, size, seconds))
    return np.reshape(results, (-1, len(methods), 3)).mean(axis=0)


def report(title, cases, methods, arguments):
    """A table whose first method is the baseline."""
    cases = {name: case for name, case in cases.items() if name in (arguments.only or cases)}
    methods = {name: method for name, method in methods.items() if name not in arguments.without}
    if not cases:
        return
    names, rows = list(methods), []
    plain = [name for name in ("θ = 3.7", "l1") if name in names and "auto" in names]
    print_row([title, *names, *(f"time, auto / {name}" for name in plain)], header=True)
    for name, splits in cases.items():
        try:
            found = measure(methods, splits(arguments.splits), arguments.clock)
        except datasets.DatasetUnavailableError as error:
            print(f"{name} is skipped: {error}")
            continue
        (losses, sizes, seconds), base = found.T, found[0, 0]
        cost = [seconds[names.index("auto")] / seconds[names.index(other)] for other in plain]
        rows.append([*(losses / base), *sizes, *cost])
        cells = [
            f"{loss / base:.2f} ({size:.0f})" for loss, size in zip(losses, sizes, strict=True)
        ]
        cells[0] = f"{base:.3g} ({sizes[0]:.0f})"
        print_row([name, *cells, *(f"{ratio:.1f}" for ratio in cost)])
    if rows:
        ratios, sizes, cost = np.split(np.mean(rows, axis=0), [len(names), 2 * len(names)])
        cells = [f"{ratio:.2f} ({size:.0f})" for ratio, size in zip(ratios, sizes, strict=True)]
        print_row(["mean", *cells, *(f"{ratio:.1f}" for ratio in cost)])
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("--only", nargs="+", choices=[*REAL, *SPARSE_TRUTHS, *MANY_CLASSES])
    parser.add_argument("--without", nargs="+", default=[], choices=METHODS | MULTINOMIAL_METHODS)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    arguments.clock = time.process_time if arguments.cpu_time else time.perf_counter
    print(f"{describe_machine()}, one thread. Means over {arguments.splits} splits.")
    print("The first method has its test loss, and the others a ratio to it. (Features.)\n")
    for labels in (False, True):  # loads the kernels
        measure({"auto": METHODS["auto"]}, simulated(80, 900, 3, 0.0, labels)(1), arguments.clock)
    report("real data", REAL, METHODS, arguments)
    report("sparse truth", SPARSE_TRUTHS, METHODS, arguments)
    if shutil.which("Rscript"):
        report("over two classes", MANY_CLASSES, MULTINOMIAL_METHODS, arguments)
    else:
        print("The rows with over two classes are skipped: Rscript is not installed.")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
