"""The entry point: Hydra composes a config for each job, and its pipeline runs it."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import hydra

from dcdescent import __version__, tracking

from .common.dispatch import OnlyJobError, run_job
from .common.messages import explain, is_expected
from .common.quoting import with_inner_quotes
from .common.replay import with_logged_config
from .common.schema import register_schema
from .sweep import defer_option_keys, register_sweeper


def main() -> None:
    if "--version" in sys.argv[1:]:  # Hydra would answer with its own
        print(f"dcdescent {__version__}")
        return
    atexit.register(gc.freeze)  # or Python ends with a second's search for garbage
    register_sweeper(sys.argv[1:])
    sys.argv[1:] = with_inner_quotes(sys.argv[1:])
    register_schema()
    command = hydra.main("pkg://dcdescent.conf", "config", version_base="1.3")(run_job)
    with tracking.interruptible(), _errors_as_messages():
        sys.argv[1:] = defer_option_keys(with_logged_config(sys.argv[1:]))
        command()


@contextmanager
def _errors_as_messages() -> Iterator[None]:
    wants_traceback = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise an error instead of printing it
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(128 + (tracking.stop_signal() or signal.SIGINT))  # as the shell counts
    except (Exception, OnlyJobError) as caught:
        error = caught.args[0] if isinstance(caught, OnlyJobError) else caught
        if wants_traceback or not is_expected(error):
            raise error from error.__cause__
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(1)
    finally:
        if not wants_traceback:
            del os.environ["HYDRA_FULL_ERROR"]


if __name__ == "__main__":
    main()
