import logging
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
from sklearn.linear_model import LinearRegression

from dcdescent import datasets
from dcdescent.models import Model, load_model

# The command, run in this process.
dcdescent = runpy.run_path(Path(__file__).parents[1] / "pipelines" / "conftest.py")["dcdescent"]


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def written_by_r(tmp_path_factory):
    """Run a script of R's, and return the folder with its files."""

    def run(script):
        pytest.importorskip("rdata"), pytest.importorskip("pyreadstat")
        if not shutil.which("Rscript"):
            pytest.skip("needs R")
        folder = tmp_path_factory.mktemp("r")
        done = subprocess.run(
            ["Rscript", "-"], input=script, cwd=folder, text=True, capture_output=True
        )
        if "no package called" in done.stderr:
            pytest.skip("needs R's haven, bit64 and Matrix")
        assert done.returncode == 0, done.stderr
        return folder

    return run


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.INFO, logger="dcdescent")
    return caplog


@pytest.fixture
def fitted():
    """Least squares on a file, as a model that has been saved and opened again."""

    def fit(path, estimator=None, **options):
        data = datasets.file(path, **options)
        model = Model.from_estimator((estimator or LinearRegression()).fit(data.X, data.y), data)
        return load_model(model.save(path.with_name("model")))

    return fit


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("dcdescent.pipelines.fit.report.write_plots", lambda *_: [])


@pytest.fixture
def quick_fit(dcdescent, no_plots, monkeypatch):
    """`pipeline=fit` on a file, without its plots and MLflow model. It must succeed."""
    monkeypatch.setattr("dcdescent.tracking.log_model", lambda *_: None)

    def fit(path, *overrides):
        arguments = ("pipeline=fit", "dataset=file", f"dataset.path={path}", "output=model")
        done = dcdescent(*arguments, *overrides)
        assert done.code == 0, done.err
        return done

    return fit


@pytest.fixture
def predict(dcdescent):
    """`pipeline=predict` with the model of `quick_fit`, to out.csv."""
    arguments = ("pipeline=predict", "model=model", "dataset=file", "output=out.csv")
    return lambda path, *overrides: dcdescent(*arguments, f"dataset.path={path}", *overrides)
