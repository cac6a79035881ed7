"""The judge of benchmarks/paths.py passes scikit-learn's answers, and fails others."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import MultiTaskLasso


@pytest.mark.parametrize("family", ["squared", "several targets"])
def test_the_judge_tells_a_solved_path_from_a_spoiled_one(family, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    from racing import rows
    from racing.judge import judge

    (row,) = rows.dense(80, 60, family, 0.1).values()
    task = row.task(seed=0)
    task.lams = task.lams[::33]
    fits = [
        MultiTaskLasso(lam, tol=1e-12).fit(task.standardised, task.targets) for lam in task.lams
    ]
    answer = task.unstandardised([fit.coef_ for fit in fits], [fit.intercept_ for fit in fits])
    objective, residual = judge(task, answer)
    assert residual < 1e-8
    assert np.abs(answer[0, :, 1:]).max() < 1e-12 < np.abs(answer[1, :, 1:]).max()

    shifted, shrunk = answer.copy(), answer.copy()
    shifted[-1, :, 0] += 0.01
    shrunk[-1, :, 1:] *= 0.99
    for spoiled in (shifted, shrunk, answer[[0, 0, 2, 3]]):
        worse_objective, worse_residual = judge(task, spoiled)
        assert worse_objective > objective
        assert worse_residual > 1e-3
    assert judge(task, answer[:-1])[1] == np.inf
