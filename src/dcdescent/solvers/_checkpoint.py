"""A solve in progress as plain arrays.

Format 1 has `format`, `writer` (the algorithm, the product version and the problem), `iterate`,
`tally.*` and `trace.*`, which every release reads. `rng` and `state.*` are the algorithm's own:
they continue a run bit for bit under the same writer. Another starts afresh at `iterate`.
So is `saved.*`, which a user's method fills. Its metrics are among `trace.*`.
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
    groups["saved"] = {name: _storable(name, value) for name, value in run.saved.items()}
    fields = {
        "format": _FORMAT,
        "writer": _writer(run),
        "iterate": run.iterate(),
        "rng": json.dumps(run.rng.bit_generator.state),
        **{f"{group}.{name}": v for group, values in groups.items() for name, v in values.items()},
    }
    return {name: np.array(value) for name, value in fields.items()}


def _storable(name: str, value: Any) -> Any:
    is_plain = isinstance(value, np.ndarray | np.generic | int | float)
    if not (isinstance(name, str) and is_plain and np.asarray(value).dtype.kind in "biufc"):
        raise InputError(
            f"run.saved holds numeric arrays by name, but {name!r} is a {type(value).__name__}."
        )
    return value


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


def restore(checkpoint: Checkpoint, run: Run, tally: Any, trace: dict[str, list]) -> bool:
    """Fill a new run and its loop's records. False if the checkpoint's state is another's."""
    for name in [*trace, *_names_in(checkpoint, "trace")]:
        is_metric = name not in trace
        trace[name] = _field(checkpoint, f"trace.{name}").tolist()
        run.metrics |= {name: trace[name][-1]} if is_metric else {}
    if str(_field(checkpoint, "writer")) != _writer(run):
        tally.passes = int(_field(checkpoint, "tally.passes"))
        tally.seconds = float(_field(checkpoint, "tally.seconds"))
        return False

    def read(name: str) -> Any:
        value = _field(checkpoint, name)
        return value.copy() if value.ndim else value.item()

    run.rng.bit_generator.state = json.loads(str(_field(checkpoint, "rng")))
    for group, target in (("tally", tally), ("state", run.state)):
        for name in vars(target):
            setattr(target, name, read(f"{group}.{name}"))
    run.saved |= {name: read(f"saved.{name}") for name in _names_in(checkpoint, "saved")}
    return True


def _names_in(checkpoint: Checkpoint, group: str) -> list[str]:
    return [key.partition(".")[2] for key in checkpoint if key.startswith(f"{group}.")]


def _writer(run: Run) -> str:
    # The state holds predictions and shapes that are right for one problem only.
    problem, f, regulariser, digest = run.problem, run.f, run.regulariser, hashlib.sha256()
    data = [getattr(f, name, None) for name in ("y", "weights", "offset")]
    terms = [
        regulariser.factors,
        regulariser.l2,
        regulariser.bounds.fingerprint,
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
