"""`pipeline=predict`: apply a saved model to a file, and write a CSV with a line for each row."""

import os
import re
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent import models
from dcdescent.datasets import NewRows, file, memory_watch
from dcdescent.errors import InputError
from dcdescent.models import Model, load_model

from ..common.components import build, find_target
from ..common.data import advising_a_command
from ..common.files import for_this_job, write_csv
from ..common.invocation import Invocation
from ..common.schema import Config
from .scores import scores_of_new_rows

_NAME_IN_A_FOLDER = "predictions.csv"
_OUR_HEADER = re.compile(rb'$|prediction(,|\r?\n)|"?prediction_.*,"?prediction_')


@dataclass
class PredictOptions:
    keep: list[str | int]
    times: list[float] | float | None = None


def run(config: Config, invocation: Invocation) -> None:
    with chdir(invocation.working_dir):
        _run(config, invocation)


def _run(config: Config, invocation: Invocation) -> None:
    if config.model is None:
        raise InputError("Name the saved model, as in model=my_model.")
    target = f"{__name__}.{PredictOptions.__name__}"
    options = build("pipeline", config.pipeline | {"_target_": target, "name": "predict"})
    destination = _destination(config, invocation)
    model = load_model(config.model)
    with advising_a_command(), memory_watch():
        rows = _read(config.dataset, model, tuple(map(str, options.keep)))

    times = np.ravel([] if options.times is None else options.times).tolist()
    columns = models.prediction_columns(model, rows, times, with_probabilities=True)
    columns |= {f"{name} (input)" if name in columns else name: v for name, v in rows.kept.items()}
    write_csv(destination, columns)

    n_dropped = int((~rows.usable).sum())
    empty = f", {n_dropped:,} of them empty for a missing value" if n_dropped else ""
    print(f"predicted   {len(rows.usable):,} rows{empty}")
    for label, text in scores_of_new_rows(model, rows).items():
        print(f"{label:<11} {text}")
    print(f"written to  {destination}")


def _destination(config: Config, invocation: Invocation) -> Path:
    if config.output is None:
        return invocation.output_dir / _NAME_IN_A_FOLDER
    path = for_this_job(models.file_at(config.output, _NAME_IN_A_FOLDER), invocation)
    source = config.dataset.get("path")
    if path.exists():
        source = source and Path(os.path.expanduser(source))  # noqa: PTH111
        is_input = source and source.exists() and path.samefile(source)
        if is_input or not path.is_file() or not _holds_predictions(path):
            raise InputError(
                f"{path} exists and is not a file of predictions, so it is left alone. "
                "Use another name."
            )
    models.check_writable(path)
    return path


def _holds_predictions(path: Path) -> bool:
    with path.open("rb") as earlier:
        return _OUR_HEADER.match(earlier.read(1000)) is not None


def _read(option: dict[str, Any], model: Model, keep: tuple[str, ...]) -> NewRows:
    option = {key: value for key, value in option.items() if key != "suggested"}
    if find_target("dataset", option) is file:
        keys = {key: value for key, value in option.items() if key not in ("_target_", "name")}
        return model.read(keys.pop("path", None), keep, **keys)
    if keep:
        raise InputError("pipeline.keep needs dataset=file.")
    return model.read(build("dataset", option))
