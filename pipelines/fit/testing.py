"""Which of a fit's features to believe."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dcdescent import inference
from dcdescent.datasets import counted, listing, memory_watch
from dcdescent.models import Model

from ..common.files import write_csv
from .doubts import with_our_keys
from .job import FitJob
from .training import Fitted

logger = logging.getLogger(__name__)

_MOST_WRITTEN, _WORTH_WRITING = 50_000, 0.01  # features; and beyond that, a p-value


@dataclass(frozen=True)
class Tests:
    """Findings in the data set's columns. Under groups, each feature has its group's values."""

    found: inference.Findings
    columns: np.ndarray  # those that were tested
    model: Model
    names_of: Callable[[np.ndarray], list[str]]

    @property
    def discoveries(self) -> np.ndarray:
        return self.columns[self.found.discoveries]

    @property
    def n_believed(self) -> int:
        return int(np.isin(self.model.support, self.discoveries).sum())

    def of(self, values: np.ndarray, features: np.ndarray) -> np.ndarray:
        """From one value for each feature or group."""
        positions, labels = self.columns.searchsorted(features), self.found.labels
        return values[positions if labels is None else labels.codes[positions]]

    def intervals(self, features: np.ndarray) -> np.ndarray:
        """The lower and upper ends, each with a row for each of the model's."""
        ends = np.array([np.atleast_2d(self.found.lower), np.atleast_2d(self.found.upper)])
        if ends.shape[1] > len(self.model.weights):  # two classes are saved as their difference
            ends = 2 * ends[:, 1:]
        return ends[..., self.columns.searchsorted(features)]

    def in_words(self) -> str:
        count, selected = self.n_believed, counted(len(self.model.support), "selected feature")
        text = f"{count:,} of {selected} {self.found._verdict(count)}"
        if len(others := np.setdiff1d(self.discoveries, self.model.support)):
            text += f"; not selected but discovered: {listing(self.names_of(others), 5)}"
        return text

    def write(self, path: Path) -> Path:
        found, features, model = self.found, self.columns, self.model
        if len(features) > _MOST_WRITTEN:
            promising = features[self.of(found.p_values, features) <= _WORTH_WRITING]
            features = np.union1d(np.union1d(promising, self.discoveries), model.support)
        table = {
            "feature": self.names_of(features),
            "selected": np.isin(features, model.support).tolist(),
            "discovery": np.isin(features, self.discoveries).tolist(),
        }
        for name, values in (
            ("p_value", found.p_values),
            ("q_value", found.q_values),
            ("frequency", found.frequencies),
        ):
            table |= {} if values is None else {name: self.of(values, features).tolist()}
        ends = [f"_{name}" for name in model.output_names] or [""]
        for end, lower, upper in zip(ends, *self.intervals(features).tolist(), strict=True):
            table |= {f"lower{end}": lower, f"upper{end}": upper}
        return write_csv(path, table)


def run_tests(job: FitJob, fitted: Fitted) -> Tests | str:
    """Or else why there are none. No failure here may cost the model its run."""
    options, spec = job.options, fitted.spec
    if options.inference == "none":
        return ""
    data = replace(fitted.data, weights=fitted.data.counts, is_balanced=False)  # no class weights
    if reason := inference.why_not(spec, data):
        return with_our_keys(reason)
    logger.info("Testing the features.")
    try:
        with memory_watch():
            found = inference.infer_from(
                spec, data, fitted.estimator, options.inference, options.fdr, n_jobs=-1
            )
            found.lower  # noqa: B018 (it is computed when first read)
    except Exception as error:
        cause = with_our_keys(str(error)) or type(error).__name__
        logger.warning(
            "Warning: The features could not be tested, but the model is whole. %s", cause
        )
        return "The tests failed."
    if doubt := data.doubt_on_counts("the tests count"):
        logger.warning("Warning: %s", doubt)
    return Tests(found, fitted.columns, fitted.model, fitted.names_of)
