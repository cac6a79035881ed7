"""False discoveries, power and coverage of `infer` on data with a known truth.

    python benchmarks/inference.py [--method split] [--draws 100] [part of a row's name ...]
    python benchmarks/inference.py --peers      # hidimstat and skein-glm, in INFERENCE_PYTHON
    python benchmarks/inference.py --costs      # the time beside that of the lasso's search

A cell has the mean share of false discoveries at a nominal 10%, its standard error, the share of
true features that are found, and the share of those that a 95% interval covers, all in per cent.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import workloads
from common import describe_machine, print_row
from joblib import Parallel, delayed
from racing import holdouts
from scipy.special import expit

from dcdescent import DCClassifierCV, DCRegressorCV, DCSurvivalCV, InputError, infer

FAMILIES = ["squared", "logistic", "poisson", "negative_binomial", "gamma", "cox", "multinomial"]
DESIGNS = [
    "independent",
    "correlated",
    "eyedata",
    "colon",
    "tall",
    "no signal",
    "varying noise",
    "overdispersed",
    "groups of 5",
    "large rows",
]
N_TRUE, GROUP = 10, 5


def columns(design: str, family: str, rng: np.random.Generator) -> np.ndarray:
    """Standardised. The other families have 300 rows where least squares has 200."""
    if design in ("eyedata", "colon"):
        X = np.loadtxt(workloads.data_file(f"{design}.csv.gz"), delimiter=",", skiprows=1)[:, 1:]
    else:
        X = rng.standard_normal(
            (2000, 30) if design == "tall" else (200 if family == "squared" else 300, 500)
        )
        rho = {"correlated": 0.8, "tall": 0.5}.get(design, 0.0)
        for j in range(1, X.shape[1]):
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    return (X - X.mean(axis=0)) / X.std(axis=0)


def draw(design: str, family: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, y, and the coefficients: ten of ±0.25 to ±0.6, and twice that on classes.

    Tall data has a quarter of that. Real columns have few rows, so they get three of 2.5 times it.
    """
    rng = np.random.default_rng([seed, DESIGNS.index(design), FAMILIES.index(family)])
    X, K = columns(design, family, rng), 3 if family == "multinomial" else 1
    (n, d), size = X.shape, {"no signal": 0.0, "tall": 0.25}.get(design, 1.0)
    count, size = (3, 2.5) if design in ("eyedata", "colon") else (N_TRUE, size)
    size *= 2 if family in ("logistic", "multinomial") else 1
    true = np.arange(count) if design.startswith("groups") else rng.choice(d, count, replace=False)
    coefs = np.zeros((K, d))
    coefs[:, true] = size * rng.uniform(0.25, 0.6, (K, count)) * rng.choice([-1, 1], (K, count))
    coefs -= coefs.mean(axis=0) * (K > 1)
    z, spread = X @ coefs[0], np.ones(n)
    if design == "varying noise":  # with a column that has no effect on the mean
        spread = np.abs(X[:, np.flatnonzero(coefs[0] == 0)[0]]) + 0.1
    extra = {"overdispersed": 1.0, "varying noise": spread**2}.get(design, 0.0)
    if family == "squared":
        y = z + spread * rng.standard_normal(n)
        if design == "large rows":  # whose noise is large too, as with survey weights
            sizes = np.sqrt(rng.exponential(size=n))
            X, y = X * sizes[:, None], y * sizes
    elif family == "logistic":
        y = rng.random(n) < expit(z)
    elif family == "multinomial":
        y = np.argmax(X @ coefs.T + rng.gumbel(size=(n, K)), axis=1)
    elif family == "gamma":
        y = np.maximum(rng.gamma(2 / spread**2, np.exp(z) * spread**2 / 2), 1e-30)
    elif family == "cox":
        death, leaving = rng.exponential(np.exp(-z)), rng.exponential(2, n)
        y = np.column_stack([np.minimum(death, leaving), death < leaving])
    else:
        dispersion = extra + (0.5 if family == "negative_binomial" else 1e-9)
        y = rng.poisson(rng.gamma(1 / dispersion, dispersion * np.exp(z)))
    return X, y, coefs.squeeze()


def applies(design: str, family: str) -> bool:
    """Classes and Cox's model have no variance apart from their mean."""
    if design == "large rows":
        return family == "squared"
    if design == "overdispersed":
        return family in ("poisson", "negative_binomial")
    return design != "varying noise" or family not in ("logistic", "cox", "multinomial")


def lasso(family: str, **options):
    """The search that a user would hand to `infer`."""
    if family == "cox":
        return DCSurvivalCV(penalty="l1", **options)
    kind = DCClassifierCV if family in ("logistic", "multinomial") else DCRegressorCV
    return kind(loss=family, penalty="l1", **options)


def judged(
    found: np.ndarray, lower: np.ndarray, upper: np.ndarray, coefs: np.ndarray
) -> list[float]:
    """The share of false discoveries, the power, and the coverage where there are intervals."""
    is_true, is_seen = np.atleast_2d(coefs).any(axis=0), (coefs != 0) & ~np.isnan(lower)
    hits, covers = is_true[found].sum(), ((lower <= coefs) & (coefs <= upper))[is_seen]
    power = hits / is_true.sum() if is_true.any() else np.nan
    return [
        (len(found) - hits) / max(len(found), 1),
        power,
        covers.mean() if covers.size else np.nan,
    ]


def one_draw(design: str, family: str, seed: int, method: str) -> list[float]:
    """As `judged`, but under "split" whether any discovery is false. Then the seconds."""
    warnings.simplefilter("ignore")
    X, y, coefs = draw(design, family, seed)
    groups = np.arange(X.shape[1]) // GROUP if design.startswith("groups") else None
    started = time.perf_counter()
    try:
        found = infer(lasso(family, feature_groups=groups), X, y, method, random_state=seed)
    except InputError:
        return [np.nan] * 4
    ends = (found.lower, found.upper) if method == "score" else (np.nan * coefs,) * 2
    false, *rest = judged(found.discoveries, *ends, coefs)
    return [false if method == "score" else float(false > 0), *rest, time.perf_counter() - started]


def cell(table: np.ndarray) -> str:
    """From a row of `judged` for each draw."""
    if len(table := 100 * table[~np.isnan(table[:, 0]), :3]) == 0:
        return "refused"
    means = [f"{np.nanmean(own):.0f}" if (~np.isnan(own)).any() else "–" for own in table.T]
    return f"{means[0]}±{table[:, 0].std() / np.sqrt(len(table)):.0f} / {means[1]} / {means[2]}"


def validity(arguments: argparse.Namespace) -> None:
    print_row(["design", *arguments.families], header=True)
    for design in DESIGNS:
        if any(part in design for part in arguments.rows or [""]):
            cells = []
            for family in arguments.families:
                seeds = range(
                    arguments.seed, arguments.seed + arguments.draws * applies(design, family)
                )
                jobs = (delayed(one_draw)(design, family, seed, arguments.method) for seed in seeds)
                cells.append(cell(np.array(Parallel(arguments.jobs)(jobs))) if seeds else "")
            print_row([design, *cells])


def peers(arguments: argparse.Namespace) -> None:
    """Each method's time includes its own fits."""
    python, runner = (
        os.environ.get("INFERENCE_PYTHON", sys.executable),
        Path(__file__).with_name("inference_peers.py"),
    )
    print_row(["data", "method", "false / found / covered", "seconds a draw"], header=True)
    one_draw("independent", "squared", 0, "score")
    for design, family in (
        ("independent", "squared"),
        ("correlated", "squared"),
        ("independent", "logistic"),
    ):
        seeds = range(arguments.seed, arguments.seed + arguments.draws)
        draws = [draw(design, family, seed) for seed in seeds]
        tables = {
            f"ours, {own}": [one_draw(design, family, seed, own) for seed in seeds]
            for own in ("score", "split")
        }
        request = pickle.dumps((family, [(X.tolist(), y.tolist()) for X, y, _ in draws]))
        reply = subprocess.run([python, runner], input=request, stdout=subprocess.PIPE, check=True)
        for name, answers in pickle.loads(reply.stdout).items():
            tables[name] = [
                [*judged(np.array(found, int), np.array(lower), np.array(upper), coefs), seconds]
                for (found, lower, upper, seconds), (*_, coefs) in zip(answers, draws, strict=True)
            ]
        for name, table in tables.items():
            print_row(
                [
                    f"{design}, {family}",
                    name,
                    cell(np.array(table)),
                    f"{np.median(np.array(table)[:, 3]):.2g}",
                ]
            )


def costs(arguments: argparse.Namespace) -> None:
    print_row(["data", "search, s", "tests, as a share", "intervals, as a share"], header=True)
    for name, case in holdouts.SHAPES.items():
        if any(part in name for part in arguments.rows or [""]):
            task, times = case(arguments.seed).task, []
            for _ in range(4):
                marks = [time.perf_counter()]
                search = lasso(task.loss).fit(task.X, task.y)
                marks.append(time.perf_counter())
                found = infer(search, task.X, task.y)
                marks.append(time.perf_counter())
                has_intervals = not np.isnan(found.lower).all()
                times.append(np.diff([*marks, time.perf_counter()]))
            fit, tests, ends = np.median(times[1:], axis=0)
            print_row(
                [
                    name,
                    f"{fit:.2g}",
                    f"{tests / fit:.2f}",
                    f"{ends / fit:.2f}" if has_intervals else "–",
                ]
            )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*")
    parser.add_argument("--families", nargs="+", default=FAMILIES)
    parser.add_argument("--method", choices=["score", "split"], default="score")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000, help="of the first draw")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--costs", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{describe_machine()}, draws from seed {arguments.seed} on.\n")
    (peers if arguments.peers else costs if arguments.costs else validity)(arguments)


if __name__ == "__main__":
    main()
