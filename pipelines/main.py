"""The entry point: Hydra composes a config for each job, and its pipeline runs it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import hydra
from omegaconf import DictConfig

from dcdescent import __version__

from ._components import find_target
from ._invocation import Invocation
from ._messages import explain, is_expected
from ._quoting import with_inner_quotes
from ._schema import register_schema, to_config

_EXIT_INTERRUPTED = 130  # the shell's code for Ctrl-C


def main() -> None:
    if "--version" in sys.argv[1:]:  # Hydra would answer with its own
        print(f"dcdescent {__version__}")
        return
    sys.argv[1:] = with_inner_quotes(sys.argv[1:])
    register_schema()
    command = hydra.main("pkg://dcdescent.conf", "config", version_base="1.3")(_run_job)
    with _errors_as_messages():
        command()


class _OnlyJobError(BaseException):
    """Carries an error past Hydra, which would print the overrides above it: useful in a sweep."""


def _run_job(composed: DictConfig) -> Any:
    invocation = Invocation.of_current_job()
    invocation.expose_user_modules()
    try:
        config = to_config(composed)
        return find_target("pipeline", config.pipeline)(config, invocation)
    except Exception as error:
        if invocation.in_sweep or not is_expected(error):
            raise
        raise _OnlyJobError(error) from None


@contextmanager
def _errors_as_messages() -> Iterator[None]:
    wants_traceback = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise an error instead of printing it
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(_EXIT_INTERRUPTED)
    except (Exception, _OnlyJobError) as caught:
        error = caught.args[0] if isinstance(caught, _OnlyJobError) else caught
        if wants_traceback or not is_expected(error):
            raise error from error.__cause__
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(1)
    finally:
        if not wants_traceback:
            del os.environ["HYDRA_FULL_ERROR"]


if __name__ == "__main__":
    main()
