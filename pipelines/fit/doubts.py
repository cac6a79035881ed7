"""The library's doubts and refusals of a fit, in the command's words."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

# The library names the estimators' parameters. What stands in quotes alone is a user's name.
_KEYS = {
    r"\b(loss|penalty|standardize|criterion)='(\w+)'": r"\1=\2",
    r"standardize=True": "standardize=true",
    r"(?<![\w.'])(l2|l2_ratio|max_features|standardize|criterion(?==))(?![\w'])": r"pipeline.\1",
    r"(?<![\w.'])l1_ratio(?![\w'])": "penalty.l1_ratio",
    r"(?<![\w.'])feature_groups(?![\w'])": "penalty.groups",
    r"\bmethod='(score|split)'": r"pipeline.inference=\1",
    r"as entry=\.": "as dataset.entry.",
    r"\bcv=(?=\d)": "pipeline.folds=",
    r"\balpha = ": "lam = ",
    r"Give smaller alphas": "Give a smaller penalty.lam",
    r"Give larger ks": "Give a larger penalty.k",
}


def warn_once(doubts: Iterable[Warning]) -> None:
    """Of doubts that differ only in their figures the last counts, which is the saved model's."""
    latest = {re.sub(r"\d[\d.,e+-]*", "", text): text for text in map(str, doubts)}
    for text in latest.values():
        logger.warning("Warning: %s", with_our_keys(text))


@contextmanager
def naming_our_keys() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (with_our_keys(str(error)),)
        raise


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """The text of each that is logged meanwhile."""
    texts: list[str] = []

    class Recorder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            texts.append(record.getMessage().removeprefix("Warning: "))

    logging.getLogger().addHandler(recorder := Recorder(logging.WARNING))
    try:
        yield texts
    finally:
        logging.getLogger().removeHandler(recorder)


def with_our_keys(text: str) -> str:
    for theirs, ours in _KEYS.items():
        text = re.sub(theirs, ours, text)
    return text
