"""What a sweep's report makes of given traces: the best t, the profiles, figures and LaTeX."""

import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
from dcdescent.pipelines.sweep.comparison import tuned_method
from dcdescent.pipelines.sweep.outcomes import Outcome
from dcdescent.pipelines.sweep.tuning import find_tunings
from matplotlib.backends.backend_agg import FigureCanvasAgg

from dcdescent.reports import sweep
from dcdescent.reports.sweep._sheet import Sheet

LEAST = 0.274174
MINIMUM = sweep.Optimum(LEAST, "minimum")
pytestmark = pytest.mark.usefixtures("with_plots")


def trace(rate, final=0.0, start=0.25, pace=1.0):
    """F = LEAST + start·rateᵏ + final."""
    passes = np.arange(101.0)
    gap = start * rate**passes + final
    columns = {"passes": passes, "seconds": pace * passes, "nnz": np.ones(101)}
    return columns | {"objective": LEAST + gap, "optimality": gap}


def finals(columns):
    return {name: values[-1] for name, values in columns.items()}


def trial(t, rate, final=0.0, status="max_passes", start=0.25):
    job = SimpleNamespace(problem="p", method="acpp", algorithm="acpp", t=t, is_tuning_t=True)
    job.settings, columns = {"algorithm": {"t0": 40}}, trace(rate, final, start)
    return Outcome(job, status, metrics=finals(columns), trace=columns)


def method(name, *traces, status="max_passes", **fields):
    runs = [sweep.Replication(seed, status, one, finals(one)) for seed, one in enumerate(traces)]
    return sweep.Method(name, name.split()[0], runs, **fields)


def comparison(*methods, problem="p", number="1"):
    return sweep.Comparison(problem, "data", number, list(methods), 0.01, MINIMUM)


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """The figures by name, laid out as for their PNG."""
    figures = {}

    def keep(sheet, stem, as_pages=True):
        sheet._lay_out(sheet._rows)
        figures[stem.name] = sheet.figure
        return []

    def draw(comparisons, tunings=()):
        sweep.draw(comparisons, list(tunings), tmp_path)
        return figures

    monkeypatch.setattr(Sheet, "save", keep)
    return draw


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


def test_a_t_is_tied_with_the_best_unless_welchs_test_tells_them_apart():
    rng, verdicts = np.random.default_rng(0), set()
    for shift in np.linspace(0, 0.06, 40):
        ends = {10: 0.1 + 0.01 * rng.standard_normal(4), 20: 0.1 + shift + 0.02 * rng.random(4)}
        (tuning,) = find_tunings([trial(t, 0.0, x) for t in ends for x in ends[t]], [])
        worse, better = sorted(ends.values(), key=np.mean, reverse=True)
        test = scipy.stats.ttest_ind(worse, better, equal_var=False, alternative="greater")
        assert len(tuning.tied) == 1 + (test.pvalue >= 0.05)
        verdicts.add(len(tuning.tied))
    assert verdicts == {1, 2}


def test_where_all_end_alike_the_passes_tell_t_apart():
    rates = {10: (0.5, 0.55, 0.6), 20: (0.52, 0.55, 0.62), 30: (0.8, 0.81, 0.82)}
    (tuning,) = find_tunings([trial(t, rate) for t in rates for rate in rates[t]], [])
    assert (tuning.best_t, tuning.tied) == (10, [10, 20])


@pytest.mark.parametrize(
    ("ts", "best", "words"),
    [
        ((10, 20, 40), 10, "lower edge"),
        ((10, 20, 40), 20, ""),
        ((10, 20, 40), 40, "t0, the upper edge"),
        ((10, 20, 30), 30, "max_passes cuts"),
    ],
)
def test_a_best_t_at_an_edge_is_pointed_out(ts, best, words):
    (tuning,) = find_tunings([trial(t, 0.5 if t == best else 0.7) for t in ts], [])
    assert words in tuning.edge and bool(words) == bool(tuning.edge)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [0.25, 1e-7, 0.0])
def test_gaps_are_on_log_axes_and_no_two_ticks_read_alike(drawn, start):
    (tuning,) = find_tunings([trial(10, 0.8, start=start), trial(20, 0.7, start=start)], [])
    shown = comparison(method("acpp", trace(0.7, start=start)))
    panels = [a for one in drawn([shown], [tuned_method(tuning)]).values() for a in one.axes]
    for axes in panels:
        ticks = [label.get_text() for label in axes.get_yticklabels()]
        assert len(set(ticks)) == len(ticks) > 1
    labels = {axes.get_ylabel() for axes in panels if "log" in axes.get_yscale()}
    assert start < 0.25 or {"F − minimum", "final F − minimum", "optimality"} <= labels


@pytest.mark.parametrize(("scale", "step"), [(1, 1e-5), (1, 1e-16), (-1e-7, 1e-9), (1e9, 1e-2)])
def test_the_spreads_ticks_are_objectives_and_leave_its_label_room(drawn, scale, step):
    traces = [trace(0.0, final=seed * step) for seed in range(3)]
    for one in traces:
        one["objective"] *= scale
    figure = drawn([comparison(method("rcsd", *traces))])["spread"]
    figure.canvas.draw()
    (axes,) = figure.axes
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticklabels() if low <= tick.get_position()[1] <= high]
    label = axes.yaxis.label.get_window_extent()
    assert len(ticks) > 1 and label.x0 >= 0
    for tick in ticks:
        value = float(tick.get_text().replace("−", "-"))
        assert abs(value - tick.get_position()[1]) < 0.01 * (high - low)
        assert label.x1 < tick.get_window_extent().x0


def test_a_gap_of_zero_is_drawn_at_zero(drawn):
    (tuning,) = find_tunings([trial(10, 0.0, 0.07), trial(20, 0.0), trial(30, 0.0, 0.1)], [])
    figure = drawn([comparison(method("acpp", trace(0.0)))], [tuned_method(tuning)])["tuning"]
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([0.07, 0, 0.1], abs=1e-15)
    assert figure.axes[0].get_ylim()[0] < 0


def test_a_curve_is_the_median_and_has_no_point_for_each_second_of_each_seed(drawn):
    traces = [trace(0.9, final=seed**2 / 1e3, pace=1 + seed / 7919) for seed in range(301)]
    by_passes, *_, by_seconds = drawn([comparison(method("rcsd", *traces))])["1-p"].axes[1:5]
    assert by_passes.lines[0].get_ydata() == pytest.approx(traces[150]["objective"])
    assert len(by_seconds.lines[0].get_xdata()) <= 1000
    band = by_passes.collections[0].get_paths()[0].vertices[:, 1]
    ends = traces[75]["objective"][-1], traces[225]["objective"][0]
    assert (band.min(), band.max()) == pytest.approx(ends)


def test_twelve_variants_differ_in_black_and_white_and_their_legend_is_whole(drawn):
    methods = []
    for mu in np.geomspace(1e-4, 10, 6):
        for m in (10, 100):
            swept = {"algorithm.mu": sweep.SweptNumber(mu, "p", f"acpdc n_blocks={m}")}
            name = f"acpdc mu={mu:g} n_blocks={m}"
            methods.append(method(name, trace(0.9, final=mu / m), swept=swept))
    figures = drawn([comparison(*methods)])
    figure = figures["1-p"]
    lines = figure.axes[0].lines[:12]
    assert len({line.get_color() for line in lines}) == 12
    assert len({(str(line._unscaled_dash_pattern), line.get_marker()) for line in lines}) == 12
    box = figure.legends[0].get_window_extent(FigureCanvasAgg(figure).get_renderer())
    assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)
    assert len(figure.legends[0].get_texts()) == 13  # with the target
    by_mu = figures["by-algorithm.mu"].axes[0].lines[0]
    assert by_mu.get_ydata() == pytest.approx(by_mu.get_xdata() / 10 + 0.25 * 0.9**100)


def test_the_axes_follow_the_runs_that_have_not_diverged(drawn):
    sound = method("rcsd", trace(0.9))
    alone = [(a.get_xlim(), a.get_ylim()) for a in drawn([comparison(sound)])["1-p"].axes]
    lost = method("mine", trace(50.0, pace=9.0), status="diverged")
    figure = drawn([comparison(sound, lost)])["1-p"]
    assert [(axes.get_xlim(), axes.get_ylim()) for axes in figure.axes] == alone
    assert "mine (diverged)" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_profiles_follow_dolan_and_more_and_count_a_run_short_of_the_target_as_failed():
    costs = np.array([[2, 4, 0], [6, 3, 9], [5, 5, 20], [0, 8, 2]])  # 0: it never gets there

    def arriving(passes):
        columns = trace(1.0)
        columns["objective"][passes or 101 :] = LEAST
        return columns

    comparisons = [
        comparison(*map(method, "abc", map(arriving, row)), problem=str(row)) for row in costs
    ]
    steps = [row for row in sweep.tables(comparisons)["profile"] if row["unit"] == "passes"]
    times = np.where(costs > 0, costs, np.inf)
    for name, ratios in zip("abc", (times / times.min(axis=1, keepdims=True)).T, strict=True):
        for tau in (1, 1.5, 2, 3, 4, 1e9):
            shares = [x["share"] for x in steps if x["method"] == name and x["ratio"] <= tau]
            assert shares[-1] == pytest.approx(np.mean(ratios <= tau))


def test_the_latex_table_compiles_whatever_the_names(tmp_path):
    names = r"a_b & 50% $x$ #1 {~^\} <|>", "[μ=é] λ 日本", "*ð"
    shown = comparison(*(method(name, trace(0.9), trace(0.8)) for name in names), problem=names[0])
    text = sweep.write_latex([shown], tmp_path / "summary.tex").read_text(encoding="utf-8")
    assert r"a\_b \& 50\% \$x\$ \#1" in text and r"\toprule" in text
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    body = r"\usepackage{booktabs}\begin{document}\input{summary}\end{document}"
    (tmp_path / "paper.tex").write_text(r"\documentclass{article}" + body)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


def test_rounding_is_no_second_start():
    def methods(start):
        return comparison(method("rpcd", trace(0.9)), method("pdca", trace(0.9, start=start)))

    assert methods(0.26).has_several_starts and not methods(0.25 + 1e-15).has_several_starts
