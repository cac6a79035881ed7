"""The searches with nothing tuned, against cv.glmnet and adelie's cv_grpnet with nothing tuned.

    python benchmarks/defaults.py [--options] [part of a name ...]

Each library draws five folds of its own, runs warm on one thread, and returns the model of the
least held-out loss. Ours is the slower of two layouts. A loss is that on other rows, over glmnet's.
paths.py says where the peers are looked for.
"""

import argparse
import math

import numpy as np
from common import describe_machine, geometric_mean, print_row
from racing import holdouts, rows
from racing.forms import OURS, Form
from racing.processes import Runners
from racing.race import WORTH_REPEATING

from dcdescent.datasets import DatasetUnavailableError

LONGEST = 300.0  # seconds, after which a peer is given up
COLUMNS = {  # ours has its slowest form's time, and a peer its fastest's and its least loss
    "ours": [Form(OURS, "column-major"), Form(OURS, "row-major")],
    "ours, l1": [Form(OURS, "column-major l1"), Form(OURS, "row-major l1")],
    "glmnet": [Form("glmnet"), Form("old-glmnet")],
    "adelie": [Form("adelie")],
}


def measure(runners: Runners, holdout: holdouts.Holdout, form: Form) -> tuple[float, float, float]:
    """The seconds, the test loss and the features. The first run may load kernels."""
    runs = [runners.run(form, None, LONGEST, "default")]
    if runs[0].answer is None:
        return math.nan, math.nan, math.nan
    if form.library == OURS or runs[0].seconds < WORTH_REPEATING:
        runs += [runners.run(form, None, LONGEST, "default") for _ in range(2)]
    return float(np.median([run.seconds for run in runs])), *holdout.judge(runs[0].answer)


def race(runners: Runners, holdout: holdouts.Holdout, option: str | None) -> np.ndarray:
    """A row of `measure` for each of the columns. adelie runs only the rows without an option."""
    runners.set_task(holdout.task)
    found = []
    for forms in COLUMNS.values():
        forms = [
            form for form in forms if form.library != "old-glmnet" or holdout.task.loss == "cox"
        ]
        if option is not None and forms[0].library == "adelie":
            found.append([math.nan] * 3)
            continue
        forms = [form._replace(variant=f"{form.variant} {option or ''}".strip()) for form in forms]
        own = np.array([measure(runners, holdout, form) for form in forms])
        order = np.argsort(own[:, 0])  # NaN goes last
        seconds = own[order[-1 if forms[0].library == OURS else 0], 0]
        found.append([seconds, *own[np.argsort(own[:, 1])[0], 1:]])
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", help="parts of the rows' names")
    parser.add_argument(
        "--options", action="store_true", help="ridge, bounds, entry, overdispersion"
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments, ratios = parser.parse_args(), []
    print(f"{describe_machine()}, seeds {arguments.seeds}.\n")
    times = [f"{name}, s" for name in COLUMNS]
    figures = ["over glmnet", "over adelie", "loss: ours / l1 / adelie", "features: ours / glmnet"]
    print_row(["data", *times, *figures], header=True)
    with Runners(arguments.cpu_time) as runners:
        plain = {name: (case, None) for name, case in holdouts.SHAPES.items()}
        cases = rows.matching(holdouts.OPTIONS if arguments.options else plain, arguments.rows)
        for name, (case, option) in cases.items():
            try:
                found = np.array([race(runners, case(seed), option) for seed in arguments.seeds])
            except DatasetUnavailableError as error:
                print_row([name, error])
                continue
            seconds = np.exp(np.log(found[..., 0]).mean(axis=0))
            losses, sizes = found[..., 1:].mean(axis=0).T
            ratios.append([*(seconds[2:] / seconds[0]), seconds[2] / seconds[1]])
            cells = [f"{x:.3g}" for x in seconds] + [f"{x:.1f}" for x in ratios[-1][:2]]
            cells.append(" / ".join(f"{losses[i] / losses[2]:.2f}" for i in (0, 1, 3)))
            print_row([name, *cells, f"{sizes[0]:.0f} / {sizes[2]:.0f}"])
    for name, own in zip(("glmnet", "adelie", "glmnet, for l1"), np.transpose(ratios), strict=True):
        if len(own := own[~np.isnan(own)]):
            print(
                f"\nOver {name}: geometric mean {geometric_mean(own):.2f}, least {own.min():.2f}."
            )


if __name__ == "__main__":
    main()
