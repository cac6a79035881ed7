"""`report.html`: a fit in one file, for a reader who has no Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent.reports import Page

from ..common.files import atomically
from ..common.scores import caption
from . import report
from .job import FitJob
from .testing import Tests
from .training import Fitted

_DIAGNOSTICS = {
    "regression": "The errors against the predictions. A trend in their mean is something that the "
    "model misses.",
    "classification": "How often a class is right, against how sure the model is of it.",
    "survival": "Survival in three groups, by the risk that the model predicts. The further apart "
    "the curves, the better it tells them apart.",
}
_STAR = "A star marks a discovery: a feature whose q-value is at most {:g}."
_PROMISES = {
    "score": " On average, at most that share of all discoveries is false.",
    "split": " The chance that any discovery is false is at most that.",
}
_THE_REST = (
    " The others may help to predict, but the data does not show that they matter. No test shows a "
    "cause."
)
_INTERVALS = (
    "The penalty shrinks the coefficients, but not the intervals. Those take no account of how "
    "many features were tried: many of the selected ones miss zero by chance, so go by the stars."
)


def write_page(
    path: Path,
    job: FitJob,
    fitted: Fitted,
    tests: Tests | str,
    about: Mapping[str, Any],
    plots: Sequence[Path],
    warnings: Sequence[str],
    command: str,
) -> Path:
    page, model, images = Page(job.run_name), fitted.model, {own.stem: own for own in plots}
    page.facts((name, text) for name, text in about.items() if text and name != "held out")
    page.heading("Warnings")
    for text in dict.fromkeys(warnings) or ["There were none."]:
        page.text(text)

    page.heading("How well it predicts")
    if scores := model.details["held_out"]:
        page.text(f"On {model.details['n_held_out']:,} rows that were held out of a fit.")
        null = fitted.null_scores
        rows = [
            [caption(name), f"{x:.4g}", f"{null[name]:.4g}" if name in null else ""]
            for name, x in scores.items()
        ]
        page.table(["measure", "this model", "with no features"], rows)
    else:
        page.text("The model was not scored on held-out rows, so the plot may flatter it.")
    _figure(page, images.get("diagnostic"), _DIAGNOSTICS[job.spec.family.task])

    page.heading("The features")
    _features(page, job, fitted, tests)
    _figure(page, images.get("inference", images.get("features")), "The strongest of them.")
    if "validation" in images:
        page.heading("How the model's size was chosen")
        text = "Models grow from left to right. Lower is better, and the line marks the choice."
        _figure(page, images["validation"], text)
    page.heading("To repeat it")
    page.code(command)
    with atomically(path) as file:
        file.write(str(page))
    return path


def _features(page: Page, job: FitJob, fitted: Fitted, tests: Tests | str) -> None:
    model = fitted.model
    page.text(
        "A coefficient is the change in the model's score for one unit of its feature, with the "
        "others held fixed. Per standard deviation (s.d.), features can be compared."
    )
    if isinstance(tests, Tests):
        page.text(_STAR.format(tests.found.fdr) + _PROMISES[tests.found.method] + _THE_REST)
        has_intervals = not np.isnan(tests.found.lower).all()
        page.text(
            f"{_INTERVALS if has_intervals else 'There are no intervals.'} {tests.found.reason}"
        )
    per_sd = report.effects(model, job.dataset.X)
    headings, *rows = report.feature_rows(model, per_sd, tests, len(model.support))
    page.table(headings, rows)


def _figure(page: Page, png: Path | None, text: str) -> None:
    if png is not None:
        page.text(text)
        page.image(png, text)
