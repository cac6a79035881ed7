"""Runs the examples of the README and of each docs page, top to bottom, in an empty folder.

`doc_pages` says how a page marks an example that needs other treatment.
"""

import doctest
import logging
import os
import re
import shlex
import sys
import types
from pathlib import Path

import mlflow
import numpy as np
import pytest
from dcdescent.pipelines.main import main
from doc_pages import blocks_of, commands_of

from dcdescent import penalties, solvers, tracking

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Do what a page says, and return the names that its Python examples leave."""
    uri, root, names = (
        os.environ["MLFLOW_TRACKING_URI"],
        logging.getLogger(),
        types.ModuleType("page"),
    )
    tracking.open_store("dcdescent")
    (tmp_path / "mlruns").symlink_to(Path(uri.removeprefix("sqlite:///")).parent)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setitem(sys.modules, "page", names)
    monkeypatch.setattr(root, "handlers", list(root.handlers))  # Hydra replaces them
    level = root.level

    def run_command(arguments):
        monkeypatch.setattr(sys, "argv", ["dcdescent", *arguments])
        try:
            main()
        except SystemExit as stop:
            assert not stop.code, f"{shlex.join(sys.argv)}\n{capsys.readouterr().err}"

    def run_page(page):
        text = page.read_text(encoding="utf-8")
        if "mlflow.search_runs" in text:  # such a page takes an earlier run for granted
            run_command(["dataset=diabetes", "max_passes=3"])
        for block in blocks_of(text):
            if block.file:
                (tmp_path / block.file).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / block.file).write_text(block.text, encoding="utf-8")
            elif block.language == "python" and not block.is_skipped:
                exec(compile("\n" * block.line + block.text, page, "exec"), vars(names))
            elif block.language == "sh":
                for arguments in commands_of(block):
                    run_command(arguments)
        return names

    yield run_page
    root.setLevel(level)
    mlflow.set_tracking_uri(None)
    os.environ["MLFLOW_TRACKING_URI"] = uri
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@every_page
def test_the_examples_run(follow, page):
    follow(page)


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], path


@pytest.mark.parametrize(
    "example",
    [
        "```python\nimport dcdescent\ndcdescent.solvers.Newton\n```",
        "```sh\ndcdescent dataset=diabetes \\\n  penalty.thta=3\n```",
        "```sh\ndcdescent -m dataset=dexter,mnist penalty.kk=3\n```",
        "<!-- not run: slow -->\n```sh\nA=1 dcdescent algorithm=newton\n```",
    ],
)
def test_a_wrong_example_is_noticed(follow, tmp_path, example):
    (tmp_path / "wrong.md").write_text(f"# Wrong\n\n{example}\n")
    with pytest.raises((AssertionError, AttributeError), match=r"Newton|thta|kk|newton"):
        follow(tmp_path / "wrong.md")


def test_the_terms_of_the_extending_page_reach_critical_points(follow):
    page = follow(ROOT / "docs" / "extending.md")
    reference = {"__name__": "page"}
    for base in (penalties.SeparablePenalty, penalties.CoupledPenalty):  # it points to these
        exec(doctest.script_from_examples(base.__doc__), reference)
    Berhu, L1MinusLp = reference["Berhu"], reference["L1MinusLp"]
    assert (page.portfolio.status, page.portfolio.nnz) == ("converged", 5)
    X, y, settings = (
        page.data.X,
        page.data.y,
        {"tol": 1e-8, "max_passes": 9999, "trace_every": None},
    )
    every_solver = [
        solvers.RCSD,
        solvers.RPCD,
        solvers.ACPDC,
        solvers.DCA,
        solvers.PDCAe,
        solvers.WorkingSet,
    ]
    slopes_of_psi = {
        page.Arctan(lam=0.05, theta=0.5): lambda x: 0.05 / (1 + 4 * x**2),
        L1MinusLp(lam=0.05, p=3.0): lambda x: 0.05 * (1 - (x / np.linalg.norm(x, 3)) ** 2),
        Berhu(lam=0.05, theta=0.1): lambda x: 0.05 * np.maximum(np.abs(x) / 0.1, 1),
    }
    for penalty, slope in slopes_of_psi.items():
        for solver in every_solver + [solvers.ACPP] * (penalty.weak_convexity < np.inf):
            result = solver(**settings).solve(page.problem.replace(penalty=penalty))
            x, r = result.x, X @ result.x + result.intercept - y
            gradient = X.T @ (np.where(r < 0, 0.8, 0.2) * r) / len(y)
            assert result.status == "converged" and 0 < result.nnz < len(x)
            np.testing.assert_allclose(
                gradient[x != 0], -(slope(x) * np.sign(x))[x != 0], atol=1e-7
            )
            assert np.abs(gradient[x == 0]).max() <= 0.05
