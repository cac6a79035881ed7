"""A solve in progress as plain arrays.

Format 1 has `format`, `writer` (the algorithm, the product version and the problem), `iterate`,
`tally.*` and `trace.*`, which every release reads. `rng` and `state.*` are the algorithm's own:
they continue a run bit for bit under the same writer. Another starts afresh at `iterate`.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from dcdescent._types import Floats
from dcdescent._version import __version__
from dcdescent.errors import InputError
from dcdescent.problem import Problem
from dcdescent.solvers._run import Run

_FORMAT = 1
Checkpoint = Mapping[str, np.ndarray]


def pack(run: Run, tally: Any, trace: dict[str, list]) -> dict[str, np.ndarray]:
    """Copy out all that a run needs to go on."""
    groups = {"tally": vars(tally), "trace": trace, "state": vars(run.state)}
    fields = {
        "format": _FORMAT,
        "writer": _writer(run),
        "iterate": run.iterate(),
        "rng": json.dumps(run.rng.bit_generator.state),
        **{f"{group}.{name}": v for group, values in groups.items() for name, v in values.items()},
    }
    return {name: np.array(value) for name, value in fields.items()}


def saved_iterate(checkpoint: Checkpoint, problem: Problem) -> Floats:
    """The point that a checkpoint holds, made feasible: it may come from another problem."""
    f, size = problem.smooth, problem.regulariser.n_coefficients
    length = size + f.fit_intercept * f.n_outputs
    version = int(_field(checkpoint, "format"))
    if version > _FORMAT:
        raise InputError(f"This checkpoint has format {version}. Upgrade dcdescent to read it.")
    x = np.array(_field(checkpoint, "iterate"), dtype=np.float64)
    if x.shape != (length,):
        raise InputError(f"The checkpoint has {x.size} unknowns, but the problem has {length}.")
    x[:size][f.steps[:size] == 0] = 0.0  # no gradient would move an empty column
    problem.regulariser.bounds.project(x[:size])
    return x


def restore(checkpoint: Checkpoint, run: Run, tally: Any, trace: dict[str, list]) -> None:
    """Fill a new run and its loop's records from a checkpoint."""
    for name in trace:
        trace[name] = _field(checkpoint, f"trace.{name}").tolist()
    if str(_field(checkpoint, "writer")) != _writer(run):
        tally.passes = int(_field(checkpoint, "tally.passes"))
        tally.seconds = float(_field(checkpoint, "tally.seconds"))
        return
    run.rng.bit_generator.state = json.loads(str(_field(checkpoint, "rng")))
    for group, target in (("tally", tally), ("state", run.state)):
        for name in vars(target):
            value = _field(checkpoint, f"{group}.{name}")
            setattr(target, name, value.copy() if value.ndim else value.item())


def _writer(run: Run) -> str:
    # The state holds predictions and shapes that are right for one problem only.
    problem, f, regulariser, digest = run.problem, run.f, run.regulariser, hashlib.sha256()
    data = [getattr(f, name, None) for name in ("y", "weights", "offset")]
    terms = [
        regulariser.factors,
        regulariser.l2,
        regulariser.bounds.can_bind,
        *(regulariser.groups or ()),
    ]
    for part in (*data, f.lipschitz, f.null_gradient, *terms, *problem.partition.layout):
        digest.update(b"none" if part is None else np.ascontiguousarray(part).data)
    digest.update(" ".join(vars(run.state)).encode())
    return f"{run.algorithm} {__version__} {problem!r} {digest.hexdigest()}"


def _field(checkpoint: Checkpoint, name: str) -> np.ndarray:
    if name not in checkpoint:
        raise InputError(f"The checkpoint is damaged: it lacks {name!r}.")
    return np.asarray(checkpoint[name])
