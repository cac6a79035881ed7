"""The library's doubts about a fit, in the command's words."""

import logging
import re
from collections.abc import Iterable

logger = logging.getLogger(__name__)

# The library names the estimators' parameters.
_KEYS = {
    r"(?<=[ (])(l2|max_features|standardize)(?=[=)]| to )": r"pipeline.\1",
    r"(penalty|standardize)='(\w+)'": r"\1=\2",
    r"standardize=True": "standardize=true",
    r"\balpha = ": "lam = ",
    r"Give smaller alphas": "Give a smaller penalty.lam",
    r"Give larger ks": "Give a larger penalty.k",
}


def with_our_keys(text: str) -> str:
    for theirs, ours in _KEYS.items():
        text = re.sub(theirs, ours, text)
    return text


def warn_once(doubts: Iterable[Warning]) -> None:
    """Of doubts that differ only in their figures the last counts, which is the saved model's."""
    latest = {re.sub(r"\d[\d.,e+-]*", "", text): text for text in map(str, doubts)}
    for text in latest.values():
        logger.warning("Warning: %s", with_our_keys(text))
