"""Searches over k of tall least squares, on the few rows that have the same Gram matrix."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dcdescent.losses import Squared
from dcdescent.problem import Problem
from dcdescent.solvers._result import Result
from dcdescent.solvers._subset.pooled import SubsetProblem
from dcdescent.solvers._working_set.frame import Frame


def path_in_frame(given: SubsetProblem, frame: Frame) -> Iterator[Result]:
    """`SubsetSearch.path`, in the problem's frame if that is compressed."""
    search, ks, start = given
    if frame.means is None or frame.centre is None:
        yield from search.path(ks, start)
        return
    f, n_rows = search.f, frame.matrix.n_rows
    gains = np.ones(f.d) if f.design.gains is None else f.design.gains
    root = math.sqrt(n_rows)  # the frame's loss is a sum, and a problem's a mean
    X, y = frame.matrix.array * (root * gains), root * frame.loss.data.reshape(-1, n_rows).T
    small = Problem(X, y if f.n_outputs > 1 else y[:, 0], Squared(), search.problem.penalty)
    small.regulariser = search.problem.regulariser
    for result in search.on(small, search.null).path(ks, start):
        intercept: Any = frame.centre - (gains * frame.means) @ result.x
        intercept = intercept if f.n_outputs > 1 else intercept.item()
        yield dataclasses.replace(result, intercept=intercept)
