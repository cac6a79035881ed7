"""Test loss and size of the searches with nothing tuned, beside cv.glmnet's lasso.

    python benchmarks/prediction.py [part of a name ...] [--splits 24]

Each library draws five folds of its own, and returns the model of the least held-out loss. That is
half the deviance on other rows. paths.py says where glmnet is looked for.
"""

import argparse

import numpy as np
from common import describe_machine, geometric_mean, print_row
from racing import holdouts, rows
from racing.forms import OURS, Form
from racing.processes import Runners

from dcdescent.datasets import DatasetUnavailableError

FIRST_SEED = 101  # the defaults were tuned on smaller ones
LARGE, LARGE_SHARE = 250_000, 4  # data with more entries or rows varies less, and gets fewer splits
MANY_ROWS = 1000
COLUMNS = {  # of several forms, the one with the least mean loss counts
    "ours": [Form(OURS, "row-major")],
    "θ = 3.7": [Form(OURS, "row-major usual")],
    "our lasso": [Form(OURS, "row-major l1")],
    "glmnet": [Form("glmnet"), Form("old-glmnet")],
}


def measure(runners: Runners, case: holdouts.Case, n_splits: int) -> tuple[int, np.ndarray]:
    """The number of splits, and for each column the mean test loss and number of features."""
    task = case(FIRST_SEED).task
    if np.prod(task.X.shape) > LARGE or len(task.y) > MANY_ROWS:
        n_splits = max(n_splits // LARGE_SHARE, 1)
    forms = [form for own in COLUMNS.values() for form in own]
    found = {form: [] for form in forms if form.library != "old-glmnet" or task.loss == "cox"}
    for seed in range(FIRST_SEED, FIRST_SEED + n_splits):
        runners.set_task((holdout := case(seed)).task)
        for form, figures in found.items():
            answer = runners.run(form, None, job="default").answer
            figures.append((np.nan, np.nan) if answer is None else holdout.judge(answer))
    best = []
    for own in COLUMNS.values():
        means = np.array([np.mean(found[form], axis=0) for form in own if form in found])
        best.append(means[np.argsort(means[:, 0])[0]])  # NaN goes last
    return n_splits, np.array(best)


def report(runners: Runners, title: str, cases: dict, n_splits: int) -> None:
    ratios = []
    print_row([title, "splits", *COLUMNS], header=True)
    for name, case in cases.items():
        try:
            count, found = measure(runners, case, n_splits)
        except DatasetUnavailableError as error:
            print_row([name, error])
            continue
        ratios.append(found / found[-1])
        cells = [f"{loss / found[-1, 0]:.2f} ({size:.0f})" for loss, size in found[:-1]]
        print_row([name, count, *cells, "{:.3g} ({:.0f})".format(*found[-1])])
    if ratios:
        means = np.apply_along_axis(geometric_mean, 0, ratios)
        print_row(["geometric mean", "", *(f"{loss:.3f} ({size:.2f})" for loss, size in means)])
    print()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", help="parts of the rows' names")
    parser.add_argument("--splits", type=int, default=24)
    arguments = parser.parse_args()
    print(f"{describe_machine()}. Test losses over glmnet's, and (features).\n")
    with Runners() as runners:
        for title, cases in ("real data", holdouts.REAL), ("sparse truth", holdouts.SPARSE_TRUTHS):
            if cases := rows.matching(cases, arguments.rows):
                report(runners, title, cases, arguments.splits)


if __name__ == "__main__":
    main()
