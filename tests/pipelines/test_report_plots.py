"""Methods that converge to one objective must still be told apart."""

from types import SimpleNamespace

import numpy as np
import pytest
from dcdescent.pipelines.sweep import plots
from dcdescent.pipelines.sweep.comparison import compare
from dcdescent.pipelines.sweep.outcomes import Outcome
from dcdescent.pipelines.sweep.tuning import find_tunings


def trial(t, rate, final=0.0, status="max_passes", start=0.25):
    """F = 0.274174 + start·rateᵏ + final."""
    job = SimpleNamespace(problem="p", method="acpp", algorithm="acpp", t=t, is_tuning_t=True)
    passes = np.arange(101.0)
    gap = start * rate**passes + final
    trace = {"passes": passes, "seconds": passes, "objective": 0.274174 + gap, "optimality": gap}
    return Outcome(job, status, metrics={name: x[-1] for name, x in trace.items()}, trace=trace)


@pytest.mark.parametrize(
    ("trials", "best"),
    [
        ([trial(10, 0.7), trial(20, 0.5, final=1e-9), trial(30, 0.6)], 20),  # there first
        ([trial(10, 0.7), trial(20, 0.5, final=1e-4)], 10),  # a worse point is not there
        ([trial(10, 0.5), trial(20, 0.6, final=1e-12, status="converged")], 20),
        ([trial(10, 0.5), trial(20, 0.6, final=1e-4, status="converged")], 10),
        ([trial(10, 0.5), trial(20, 0.9), trial(20, 0.9)], 20),  # one seed of 10 is lost
    ],
)
def test_the_best_t(trials, best):
    (tuning,) = find_tunings(trials, [])
    assert tuning.best_t == best


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [0.25, 1e-7, 0.0])
def test_gaps_are_on_log_axes_and_no_two_ticks_read_alike(tmp_path, monkeypatch, start):
    figures = []
    monkeypatch.setattr(plots, "_save", lambda figure, path: figures.append(figure))
    trials = [trial(10, 0.8, start=start), trial(20, 0.7, start=start)]
    tunings = find_tunings(trials, [])
    plots.plot_problem(compare(trials, tunings, 0.01)[0], tmp_path)
    plots.plot_tunings(tunings, tmp_path)
    panels = [axes for figure in figures for axes in figure.axes]
    for axes in panels:
        ticks = [label.get_text() for label in axes.get_yticklabels()]
        assert len(set(ticks)) == len(ticks) > 1
    labels = {axes.get_ylabel() for axes in panels if axes.get_yscale() == "log"}
    if start == 0.25:  # else the trials end alike
        assert {
            f"{name} (log scale)" for name in ("F − F*", "final F − F*", "optimality")
        } <= labels


def test_a_curve_over_many_seeds_has_no_point_for_each_of_their_seconds():
    trials = [trial(10, 0.9) for _ in range(300)]
    for seed, one in enumerate(trials):
        one.trace["seconds"] = one.trace["passes"] * (1 + seed / 7919)
    (method,) = compare(trials, find_tunings(trials, []), 0.01)[0].methods
    axis, rows = method.along("seconds", "objective")
    assert rows.shape == (300, 1000) and (axis[0], axis[-1]) == (0, trials[-1].trace["seconds"][-1])
    assert rows[0] == pytest.approx(0.274174 + 0.25 * 0.9 ** np.minimum(axis, 100), abs=1e-3)
