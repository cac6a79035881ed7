"""From the words that were typed to Hydra's run or multirun, and from an error to a message."""

import os
import re
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import hydra
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_automatic_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode

from dcdescent import tracking
from dcdescent.errors import InputError

from .common.dispatch import OnlyJobError, run_job
from .common.invocation import OWN_CONFIG, OWN_CONFIGS
from .common.loader import QuickLoader
from .common.messages import explain, is_expected
from .common.quoting import with_inner_quotes
from .common.replay import REPLAY_CONFIG, with_logged_config
from .common.schema import register_schema
from .sweep import register_sweeper

_RUNS_NO_NEW_JOB = ("help", "hydra_help", "cfg", "info", "shell_completion", "experimental_rerun")
_CHOOSES_FILES = re.compile(r"[+~]*([^.=]+|hydra\.(mode|searchpath))(=|$)")
_MAY_SET_THE_MODE = re.compile(r"[+~]*(experiment|hydra\.(mode|searchpath))\b")


def run_command(typed: list[str]) -> None:
    with tracking.interruptible(), _errors_as_messages():
        register_sweeper(typed)
        register_schema()
        hydras_main = hydra.main(OWN_CONFIGS, OWN_CONFIG, version_base="1.3")(run_job)
        words = with_logged_config(typed)
        options = get_args_parser().parse_intermixed_args(words)
        if options.resolve or any(getattr(options, flag) for flag in _RUNS_NO_NEW_JOB):
            sys.argv[1:] = with_inner_quotes(words)
            hydras_main()
        else:
            _run(options)


def _run(options: Namespace) -> None:
    """As Hydra's own main, which composes every config twice: once to learn if it is a sweep."""
    name, folder = options.config_name or OWN_CONFIG, options.config_path or OWN_CONFIGS
    places = create_automatic_config_search_path(None, __name__, folder)
    if options.config_dir is not None:
        if not (extra := Path(options.config_dir).resolve()).is_dir():
            raise InputError(f"Additional config directory '{extra}' not found.")
        places.prepend("command-line", f"file://{extra}", SearchPathQuery(provider="schema"))
    GlobalHydra.instance().initialize(app := Hydra("dcdescent", QuickLoader(places)))
    try:
        is_sweep = options.multirun or _is_set_to_sweep(app, name, options.overrides)
        mode, start = (RunMode.MULTIRUN, app.multirun) if is_sweep else (RunMode.RUN, app.run)
        overrides = with_inner_quotes(options.overrides, is_sweep)
        start(name, run_job, [*overrides, f"hydra.mode={mode.name}"])
    finally:
        GlobalHydra.instance().clear()


def _is_set_to_sweep(app: Hydra, name: str, overrides: list[str]) -> bool:
    """Of our own files only a preset sets `hydra.mode`. Any of the user's may."""
    sources = {source.full_path() for source in app.config_loader.get_sources()}
    are_ours = sources <= {"pkg://hydra.conf", OWN_CONFIGS, "structured://"}
    is_usual = are_ours and name in (OWN_CONFIG, REPLAY_CONFIG)
    if is_usual and not any(map(_MAY_SET_THE_MODE.match, overrides)):
        return False
    choices = with_inner_quotes(list(filter(_CHOOSES_FILES.match, overrides)), is_sweep=True)
    return app.get_mode(name, choices) is RunMode.MULTIRUN


@contextmanager
def _errors_as_messages() -> Iterator[None]:
    wants_traceback = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise an error instead of printing it
    try:
        yield
    except (KeyboardInterrupt, Exception, OnlyJobError) as caught:
        # A library may turn an interruption into an error of its own.
        if isinstance(caught, KeyboardInterrupt) or tracking.stop_signal():
            print("Interrupted.", file=sys.stderr)
            sys.exit(128 + (tracking.stop_signal() or signal.SIGINT))  # as the shell counts
        error = caught.args[0] if isinstance(caught, OnlyJobError) else caught
        if wants_traceback or not is_expected(error):
            raise error from error.__cause__
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(1)
    finally:
        if not wants_traceback:
            del os.environ["HYDRA_FULL_ERROR"]
