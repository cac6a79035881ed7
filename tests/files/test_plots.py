"""The plots of a fit: comparable coefficients, a clear view of the curves, and any script."""

import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from dcdescent.estimators import DCRegressorCV, plot_path, plot_validation_curve

PRIVATE = "\U00016a40"  # a letter of Mro, which no common font has


@pytest.fixture(scope="module")
def search():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 2)) * [1e-3, 1e3]
    y = 3000 * X[:, 0] - 0.002 * X[:, 1] + 0.1 * rng.standard_normal(60)
    return DCRegressorCV().fit(X, y), X.std(axis=0)


@pytest.fixture
def installed_font(tmp_path, monkeypatch):
    """A font with just that letter, installed after matplotlib made its list."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((0, 700)), pen.lineTo((500, 0)), pen.closePath()
    glyphs = dict.fromkeys([".notdef", "letter"], pen.glyph())
    builder = FontBuilder(1000, isTTF=True)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(PRIVATE): "letter"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (600, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "One Letter", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "one.ttf")
    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", list(manager.ttflist))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "one.ttf")])


def new_axes():
    return Figure(layout="constrained").subplots()


def test_scales_make_the_coefficients_standardised(search):
    estimator, scales = search
    first, second, _ = plot_path(estimator, new_axes(), scales=scales).lines
    assert [first.get_ydata()[-1], second.get_ydata()[-1]] == pytest.approx([3, -2], rel=0.2)


@pytest.mark.parametrize("plot", [plot_path, plot_validation_curve])
def test_the_legend_is_in_the_figure_and_covers_no_curve(search, plot):
    ax = plot(search[0], new_axes())
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert ax.get_window_extent().x1 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1


def test_a_name_in_another_script_gets_a_font_that_has_it(search, installed_font):
    ax = plot_path(search[0], new_axes(), [PRIVATE, "b"])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph .* missing")
        ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()[0].get_fontfamily()) == 2


@pytest.mark.parametrize("has_font", [False, True])
def test_the_command_standardises_and_warns_once_of_boxes(
    dcdescent, saved, monkeypatch, request, has_font
):
    name, drawn = PRIVATE if has_font else "\U00016a41", []
    if has_font:
        request.getfixturevalue("installed_font")
    else:
        manager = font_manager.fontManager
        bundled = [font for font in manager.ttflist if "mpl-data" in font.fname]
        monkeypatch.setattr(manager, "ttflist", bundled)
        monkeypatch.setattr(font_manager, "findSystemFonts", list)
    monkeypatch.setattr("dcdescent.tracking.log_model", lambda *_: None)
    monkeypatch.setattr("dcdescent.reports.plot_path", lambda *a: drawn.append(plot_path(*a)))
    saved(f"y,{name}\n" + "".join(f"{i % 4},{i % 4 * 1000}\n" for i in range(20)))
    done = dcdescent("pipeline=fit", "dataset=file", "dataset.path=data.csv")
    assert done.code == 0 and done.err.count("No installed font") == (not has_font)
    assert drawn[0].lines[0].get_ydata()[-1] == pytest.approx(np.std(range(4)), rel=0.05)
