"""A record of each path's answers on disk, from which a fit goes on after it was killed.

A path's file is named by a digest of its problem and penalties, so other data finds nothing. It has
a line of JSON for each answer, and a line that was cut short is passed over.
"""

import contextlib
import dataclasses
import hashlib
import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dcdescent._version import __version__
from dcdescent.problem import Problem
from dcdescent.solvers import Result, Solver, Status, Trace

logger = logging.getLogger(__name__)

_FORMAT_VERSION = 1


class PathFile:
    """The answers of one path."""

    def __init__(
        self, folder: Path, solver: Solver, problem: Problem, steps: Sequence[Any]
    ) -> None:
        f, terms = problem.smooth, problem.regulariser
        kind = _FORMAT_VERSION, __version__, solver, f.loss, f.fit_intercept
        digest = hashlib.sha256(repr((kind, steps, terms.l2, terms.bounds.fingerprint)).encode())
        groups = () if terms.groups is None else (terms.groups.labels, terms.groups.weights)
        for part in (f.null_products, f.null_slopes, f.squares, f.weights, terms.factors, *groups):
            digest.update(np.ascontiguousarray(part).tobytes())
        self.path, self.is_writable = folder / f"{digest.hexdigest()[:32]}.jsonl", True

    def read(self) -> list[Result]:
        """From the first step on, as far as they are whole."""
        results: list[Result] = []
        with contextlib.suppress(OSError):
            for text in self.path.read_bytes().splitlines():
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    if (line := json.loads(text))["step"] == len(results):
                        results.append(_from_json(line))
        return results

    def append(self, step: int, result: Result) -> None:
        """A failure costs the checkpoint, and not the fit."""
        if not self.is_writable:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"step": step, **_to_json(result)}))
        except OSError as error:
            self.is_writable = False
            logger.warning("Cannot save a checkpoint in %s: %s.", self.path.parent, error)


def _to_json(result: Result) -> dict[str, Any]:
    plain = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    x, trace = plain.pop("x"), plain.pop("trace")
    used = np.flatnonzero(x != 0)
    plain |= {"shape": x.shape, "used": used, "values": x.ravel()[used]}
    return {name: np.asarray(value).tolist() for name, value in plain.items()} | {
        "trace": [values.tolist() for values in dataclasses.astuple(trace)]
    }


def _from_json(line: dict[str, Any]) -> Result:
    plain = {name: value for name, value in line.items() if name != "step"}
    x = np.zeros(plain.pop("shape"))
    x.flat[plain.pop("used")] = plain.pop("values")
    if isinstance(plain["intercept"], list):
        plain["intercept"] = np.array(plain["intercept"])
    plain |= {"status": Status(plain["status"]), "trace": Trace(*map(np.array, plain["trace"]))}
    return Result(x=x, **plain)
