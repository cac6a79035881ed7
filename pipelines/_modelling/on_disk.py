"""What a fit does differently when its matrix stays on disk."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dcdescent.matrices import Source
from dcdescent.models import Model
from dcdescent.solvers import journal_in

from .._schema import Config
from .estimator import FitJob


@contextmanager
def resuming(job: FitJob, config: Config, working_dir: Path) -> Iterator[None]:
    """Keep each finished λ until the fit is done, and go on from those of a run that was killed."""
    if not isinstance(job.dataset.X, Source) or config.checkpoint.every_seconds is None:
        yield
        return
    settings = {k: v for k, v in job.settings.items() if k not in ("output", "tracking")}
    settings["groups"] = job.groups and job.groups.digest
    key = hashlib.sha256(repr((settings, job.dataset.fingerprint)).encode()).hexdigest()[:32]
    folder = working_dir / Path(config.checkpoint.dir).expanduser() / f"fit-{key}"
    if config.rerun:
        shutil.rmtree(folder, ignore_errors=True)
    with journal_in(folder):
        yield
    shutil.rmtree(folder, ignore_errors=True)


def selected_columns(model: Model, X: Any) -> Any:
    """The model's features of its own training matrix, in memory."""
    return model.read(X).X if isinstance(X, Source) else X[:, model.support]
