import shlex
import uuid
from pathlib import Path

import pytest

from dcdescent import tracking

pytestmark = pytest.mark.usefixtures("no_plots")

SOLVE = ("dataset=diabetes", "algorithm=rcsd", "max_passes=3", "measures.at=never")


def test_the_environment_names_the_experiment_unless_the_command_does(dcdescent, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", name := uuid.uuid4().hex)
    assert dcdescent(*SOLVE).run.data.params["tracking.experiment"] != name
    done = dcdescent(*SOLVE, experiment=name, is_named=False)
    assert done.run.data.params["tracking.experiment"] == name

    monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", done.run.info.experiment_id)
    assert len(dcdescent("-m", *SOLVE, "seed=1", experiment=name, is_named=False).runs) == 3
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "987654")
    refused = dcdescent(*SOLVE, is_named=False)
    assert refused.code == 1 and "MLFLOW_EXPERIMENT_ID=987654" in refused.err


@pytest.mark.parametrize("job", [SOLVE, ("pipeline=fit", "dataset=diabetes", "penalty.lam=0.1")])
def test_tags_reach_a_run(dcdescent, job):
    tags = "tracking.tags={team:blue,round:2}", "tracking.tags.mlflow.note.content=1st try, café"
    stored = dcdescent(*job, *tags).run.data.tags
    assert (stored["team"], stored["round"]) == ("blue", "2")
    assert stored["mlflow.note.content"] == "1st try, café"


def test_a_command_that_no_tag_holds_is_kept_in_a_file(dcdescent, table):
    columns = [f"{'long_' * 80}{number}" for number in range(21)]
    data = table(header=",".join(["y", "a", *columns]))
    run = dcdescent(*data, *SOLVE[1:], f"dataset.ignore=[{','.join(columns)}]").run
    assert max(map(len, run.data.tags.values())) == 8000
    assert "command.txt" in run.data.tags["command"]
    store = tracking.open_store(run.data.params["tracking.experiment"])
    words = shlex.split(
        Path(store.client.download_artifacts(run.info.run_id, "command.txt")).read_text()
    )
    again = dcdescent(*(word for word in words[1:] if not word.startswith("tracking.")))
    assert again.run.data.tags["job_key"] == run.data.tags["job_key"]
