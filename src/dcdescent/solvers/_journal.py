"""A record of each path's answers on disk, from which a fit goes on after it was killed.

A path's file is named by a digest of its problem and penalties, so other data finds nothing. It has
a line of JSON for each answer, and a line that was cut short is passed over.
"""

import contextlib
import contextvars
import dataclasses
import hashlib
import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dcdescent._version import __version__
from dcdescent.solvers._base import Solver
from dcdescent.solvers._result import Result, Status, Trace

if TYPE_CHECKING:
    from dcdescent.solvers._together import Course

logger = logging.getLogger(__name__)

_FORMAT_VERSION = 1
_folder: contextvars.ContextVar[Path | None] = contextvars.ContextVar("journal", default=None)


@contextlib.contextmanager
def journal_in(folder: Path) -> Iterator[None]:
    """Record the paths that are followed meanwhile, and go on from what is recorded there."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def resumed(solver: Solver, courses: Sequence["Course"]) -> Sequence["Course"]:
    """Hand the recorded answers to their takers, and return what is left of the courses."""
    if (folder := _folder.get()) is None:
        return courses
    records = [_Record(folder, solver, course) for course in courses]
    # Step by step, as they were found: a taker may end its path by what the others have seen.
    while waiting := [record for record in records if record.lines and not record.has_ended]:
        for record in waiting:
            record.replay()
    if count := sum(record.count for record in records):
        logger.info("Going on from %s fits that an earlier run finished.", f"{count:,}")
    return [record.rest() for record in records if not record.has_ended]


class _Record:
    def __init__(self, folder: Path, solver: Solver, course: "Course") -> None:
        self.course, self.penalties, self.x0 = course, list(course.penalties), course.x0
        self.path = folder / f"{self._digest(solver)}.jsonl"
        self.count, self.has_ended, self.is_writable = 0, False, True
        self.lines: list[dict[str, Any]] = []
        with contextlib.suppress(OSError):
            for text in self.path.read_bytes().splitlines():
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    if (line := json.loads(text))["step"] == len(self.lines):
                        self.lines.append(line)

    def replay(self) -> None:
        result = _from_json(self.lines.pop(0))
        self.x0, self.count = result.x, self.count + 1
        self.has_ended = not self.course.keep(result) or self.count == len(self.penalties)

    def rest(self) -> "Course":
        return self.course._replace(
            penalties=self.penalties[self.count :], x0=self.x0, keep=self._keep
        )

    def _keep(self, result: Result) -> object:
        if self.is_writable:
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with self.path.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps({"step": self.count, **_to_json(result)}))
            except OSError as error:
                self.is_writable = False
                logger.warning("Cannot save a checkpoint in %s: %s.", self.path.parent, error)
        self.count += 1
        return self.course.keep(result)

    def _digest(self, solver: Solver) -> str:
        problem = self.course.problem
        f, terms = problem.smooth, problem.regulariser
        kind = _FORMAT_VERSION, __version__, solver, f.loss, f.fit_intercept
        digest = hashlib.sha256(repr((kind, self.penalties, terms.l2, terms.positive)).encode())
        groups = () if terms.groups is None else (terms.groups.labels, terms.groups.weights)
        for part in (f.null_products, f.null_slopes, f.squares, f.weights, terms.factors, *groups):
            digest.update(np.ascontiguousarray(part).tobytes())
        return digest.hexdigest()[:32]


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
