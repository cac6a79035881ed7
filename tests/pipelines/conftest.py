import logging
import sys
import uuid
from dataclasses import dataclass

import pytest
from dcdescent.pipelines.main import main

from dcdescent import tracking


@dataclass
class Finished:
    code: int
    out: str
    err: str
    experiment: str

    @property
    def runs(self):
        """The MLflow runs that the command made, oldest first."""
        store = tracking.open_store(self.experiment)
        return store.client.search_runs([store.experiment_id], order_by=["start_time ASC"])

    @property
    def run(self):
        (only,) = self.runs
        return only


@pytest.fixture
def dcdescent(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder and an experiment of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    root = logging.getLogger()  # Hydra points it at this test's captured streams
    monkeypatch.setattr(root, "handlers", list(root.handlers))
    level = root.level

    def run(*arguments):
        experiment = uuid.uuid4().hex
        # Before any flag that follows the overrides: argparse wants them in one piece.
        first = next((i for i, word in enumerate(arguments) if "=" in word), len(arguments))
        ours = f"tracking.experiment='{experiment}'"
        argv = ["dcdescent", *arguments[:first], ours, *arguments[first:]]
        monkeypatch.setattr(sys, "argv", argv)
        capsys.readouterr()
        code = 0
        try:
            main()
        except SystemExit as stop:
            code = stop.code
        return Finished(code, *capsys.readouterr(), experiment)

    yield run
    root.setLevel(level)


@pytest.fixture
def mlflow_client():
    return tracking.open_store("tests").client
