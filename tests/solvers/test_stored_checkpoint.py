"""A checkpoint that format 1's first writer made. It must open in every release."""

from pathlib import Path

import numpy as np

from dcdescent import Problem, losses, penalties, solvers

STORED = Path(__file__).with_name("checkpoint_format_1.npz")


def problem():
    X = np.sin(np.arange(1.0, 241.0) ** 2).reshape(30, 8)
    y = X[:, 0] - 2 * X[:, 3] + 0.5
    return Problem(X, y, losses.Squared(), penalties.L1(0.05), n_blocks=4, fit_intercept=True)


def test_a_format_1_checkpoint_resumes_with_its_trace():
    with np.load(STORED) as checkpoint:
        result = solvers.ACPDC(tol=1e-9).resume(problem(), checkpoint)
        earlier = checkpoint["trace.objective"]
    assert len(earlier) == 6
    np.testing.assert_allclose(result.trace.objective[:6], earlier, rtol=1e-12)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, solvers.WorkingSet(tol=1e-9).solve(problem()).x, atol=1e-7)
