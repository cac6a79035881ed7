"""What `make demo` shows."""

import pytest


@pytest.mark.usefixtures("with_plots")
def test_every_method_converges_to_the_true_features(dcdescent):
    done = dcdescent("-m", "experiment=demo", "trace_every=50", "measures.at=never")
    assert [row["status"] for row in done.table("jobs.csv")] == ["converged"] * 4
    assert [float(row["nnz"]) for row in done.table("summary.csv")] == [20] * 4
    assert done.out.count("20 of 20") == 4
    assert list(done.report.glob("*.png"))


def test_a_run_counts_only_the_true_features_that_it_has(dcdescent):
    done = dcdescent("dataset.n_features=60", "penalty.lam=1e6", "max_passes=1")
    assert "0 of 60, with 0 of 50 true features" in done.out
