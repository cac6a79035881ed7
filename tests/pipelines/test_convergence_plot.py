from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

from dcdescent.reports.convergence import _blank_figure, plot_convergence


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [[0.0], [1.0, 1e-3, 0.0], [1.0, -2.0], [1.0, 1e308, np.inf, np.nan]]
)
def test_awkward_traces_and_titles_are_drawn(tmp_path, values):
    values = np.array(values)
    trace = SimpleNamespace(passes=np.arange(len(values)), objective=values, optimality=values)
    plot_convergence(trace, r"costs in $\ and $", 1e-2, tmp_path / "plot.png")
    pixels = imread(tmp_path / "plot.png")
    assert (pixels[..., 2] - pixels[..., 0] > 0.3).any()  # the blue curve


@pytest.mark.parametrize("values", [[3.0, 2.0], [1e4, 1.0, 1e-3]])
def test_a_plot_shows_nothing_of_the_one_before(tmp_path, values):
    def draw(values, title):
        trace = SimpleNamespace(passes=np.arange(len(values)), objective=values, optimality=values)
        plot_convergence(trace, title, 1e-2, tmp_path / "plot.png")
        return imread(tmp_path / "plot.png")

    _blank_figure.cache_clear()
    first = draw(np.array(values), "one")
    draw(np.geomspace(1e9, 1e-9, 50), "another")
    assert np.array_equal(draw(np.array(values), "one"), first)
