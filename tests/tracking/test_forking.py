"""A child that is forked while another thread fits."""

import multiprocessing
import sys
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from dcdescent import DCRegressor, datasets
from dcdescent.kernels import threads


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_it_fits_too_and_has_its_threads_back(monkeypatch):
    data, is_inside, has_forked = datasets.diabetes(), threading.Event(), threading.Event()
    expected = DCRegressor(alpha=0.1).fit(data.X, data.y).coef_

    def slowly(self, counts, usual=threads._SingleBlas._set):
        usual(self, counts)
        if not is_inside.is_set():  # keep the lock, as the fork begins
            is_inside.set()
            has_forked.wait(0.2)

    def hold():
        with threads.own_threads():
            has_forked.wait()

    def child():
        assert list(DCRegressor(alpha=0.1).fit(data.X, data.y).coef_) == list(expected)
        assert {
            blas["num_threads"] for blas in threadpool_info() if blas["user_api"] == "blas"
        } == {2}

    monkeypatch.setattr(threads._SingleBlas, "_set", slowly)
    with threadpool_limits(2, "blas"):
        (other := threading.Thread(target=hold)).start()
        is_inside.wait()
        (process := multiprocessing.get_context("fork").Process(target=child)).start()
        has_forked.set()
        other.join()
    process.join(60)
    process.kill()
    assert process.exitcode == 0
