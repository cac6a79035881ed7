"""Lets a sweep set a key that only some of its options have."""

import re
from contextlib import suppress

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

OPTION_KEY = re.compile(r"(algorithm|dataset|loss|penalty)\.[\w.]+")


def defer_option_keys(arguments: list[str]) -> list[str]:
    """In a sweep, write `penalty.k=5` as a sweep over that one value.

    Hydra would first try it on the default penalty, which is not the sweep's and may have no k.
    """
    words = {word.partition("=")[0]: word.partition("=")[2] for word in arguments}
    is_sweep = words.keys() & {"-m", "--multirun"} or words.get("experiment", "null") != "null"
    only_shows = words.keys() & {"-c", "--cfg", "-i", "--info", "-h", "--help"}
    if not is_sweep or only_shows or words.get("hydra.mode") == "RUN":
        return arguments
    return [_deferred(word) for word in arguments]


def _deferred(word: str) -> str:
    key, _, value = word.partition("=")
    if value and OPTION_KEY.fullmatch(key):
        with suppress(HydraException):  # Hydra reports it, as it was typed
            if not OverridesParser.create().parse_overrides([word])[0].is_sweep_override():
                return f"{key}={value},{value}"  # choice(value) would not take null
    return word
