"""One plain message for each way in which a command can be wrong."""

import errno
import re
from collections.abc import Iterable
from difflib import get_close_matches

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from dcdescent.errors import InputError


class JobFailedError(RuntimeError):
    """A job ran and was logged, but it has no answer to give."""


_EXPECTED = (InputError, JobFailedError, HydraException, OmegaConfBaseException, OSError)
_OPTION_IS_NOT_A_NAME = "Config group override must be"  # Hydra says so in a bare ValueError
_WRONG_FLAGS = ("Only one of --run", "The --resolve flag")  # likewise
# Under `ulimit -v` a library or a thread's stack may be the first thing that finds no room.
_NO_ROOM = re.compile(
    "failed to map segment|can't start new thread|bad_alloc|annot allocate memory"
)


def is_expected(error: BaseException) -> bool:
    """Any other error is a fault of the program, and keeps its traceback."""
    is_hydras = str(error).startswith((_OPTION_IS_NOT_A_NAME, *_WRONG_FLAGS))
    return isinstance(error, _EXPECTED) or is_hydras or _is_out_of_memory(error)


def explain(error: BaseException) -> str:
    """Say what was wrong, without Hydra's and OmegaConf's internals."""
    if _is_out_of_memory(error):
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        return (
            f"Out of memory{f' ({reason})' if reason else ''}. Use fewer rows or columns, or give "
            "the process more: `ulimit -v` and containers set limits of their own."
        )
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        return f"Unknown {group} '{option}'. {_offer(option, error.options, 'options')}"
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read the override {error.override!r}. Write KEY=VALUE, and put a value with "
            "special characters in inner quotes: \"KEY='VALUE'\"."
        )
    cause = error.__cause__ if isinstance(error, HydraException) else error
    if isinstance(cause, ConfigAttributeError | ConfigKeyError) and cause.parent_node is not None:
        return unknown_key(str(cause.full_key), cause.parent_node.keys())
    if isinstance(cause, OmegaConfBaseException):
        reason = str(cause).splitlines()[0]
        return f"{cause.full_key}: {reason}" if cause.full_key else reason
    if ambiguous := re.match(r"Ambiguous value for argument '(.*)'", str(error)):
        return f"'{ambiguous[1]}' gives several values. Add -m to run each of them."
    if str(error).startswith(_OPTION_IS_NOT_A_NAME):
        return "A group takes the name of an option, as in penalty=mcp, not a number or null."
    return str(error).strip()


def unknown_key(full_key: str, known: Iterable[str]) -> str:
    public = [key for key in known if not key.startswith("_") and key != "hydra"]
    return f"Unknown key '{full_key}'. {_offer(full_key.rpartition('.')[2], public, 'keys there')}"


def _is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return True
    is_refused = isinstance(error, ImportError | OSError | RuntimeError)
    return isinstance(error, MemoryError) or (is_refused and bool(_NO_ROOM.search(str(error))))


def _offer(word: str, known: Iterable[str], kind: str) -> str:
    choices = sorted(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}The {kind} are: {', '.join(choices)}."
