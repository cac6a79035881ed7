"""Ctrl-C ends a fit whose Newton steps run in another thread, and leaves nothing running."""

import signal
import threading

import numpy as np
import pytest

from dcdescent import regularization_path
from dcdescent.solvers import Tuning, WorkingSet
from dcdescent.solvers._working_set import pool


@pytest.mark.parametrize("penalty", ["l1", "mcp"])
def test_the_solving_thread_ends_too(monkeypatch, penalty):
    def interrupted(work, status, grouped):
        if threading.current_thread() is threading.main_thread():  # the check of the start
            return advance(work, status, grouped)
        threads.append(threading.current_thread())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert has_left.wait(60)
        finished.append(advance(work, status, grouped))
        return finished[-1]

    threads, finished, has_left, advance = [], [], threading.Event(), pool.advance
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((100, 1000)), rng.standard_normal(100)
    expected = regularization_path(X, y, penalty=penalty, n_alphas=10).coefs
    solver = WorkingSet(tuning=Tuning(long_step=0))
    found = regularization_path(X, y, penalty=penalty, n_alphas=10, solver=solver).coefs
    np.testing.assert_array_equal(found, expected)

    monkeypatch.setattr(pool, "advance", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            regularization_path(X, y, penalty=penalty, n_alphas=10, solver=solver)
    finally:
        has_left.set()
        signal.signal(signal.SIGINT, before)
    (thread,) = threads
    thread.join(60)
    assert finished == [False] and not thread.is_alive()
