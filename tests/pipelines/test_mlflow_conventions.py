import shlex
import shutil
import uuid
from contextlib import chdir
from pathlib import Path

import pytest
from mlflow import MlflowClient

from dcdescent import tracking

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


def test_tags_reach_a_sweeps_runs_and_those_that_all_share_its_parent(dcdescent):
    sweep = "-m", *SOLVE, "seed=0,1", "tracking.tags.fold=${seed}"
    first = dcdescent(*sweep, "tracking.tags.team=blue")
    tags = "tracking.tags.team=red", "tracking.tags.paper=yes"
    assert [run.data.tags["team"] for run in first.runs] == ["blue"] * 3
    done = dcdescent(*sweep, *tags, experiment=first.experiment)
    assert [[run.data.tags.get(key) for key in ("team", "paper", "fold")] for run in done.runs] == [
        ["red", "yes", None],
        ["blue", "yes", "0"],
        ["blue", "yes", "1"],
    ]


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_project_that_is_moved_keeps_its_files_beside_its_store(
    dcdescent, empty_database, tmp_path, monkeypatch, move
):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    before, after = tmp_path / "before é", tmp_path / "after 100%"
    (before / "mlruns").mkdir(parents=True)
    shutil.copy(empty_database, before / "mlruns")
    with chdir(before):
        first = dcdescent("-m", *SOLVE, "seed=0")
        client = tracking.open_store("Default").client
        chosen = client.create_experiment("chosen", (tmp_path / "artifacts").as_uri())
    move(before, after)
    left = set(before.rglob("*"))
    with chdir(after):
        done = dcdescent("-m", *SOLVE, "seed=0,1", experiment=first.experiment)
        assert done.out.startswith("1 of 2 jobs are done") and set(before.rglob("*")) == left
        assert all(run.info.artifact_uri.startswith(after.as_uri()) for run in done.runs)
        assert len(list(after.glob("mlruns/artifacts/*/artifacts/solution.npz"))) == 2
        experiment = tracking.open_store("chosen").client.get_experiment(chosen)
        assert experiment.artifact_location == (tmp_path / "artifacts").as_uri()


def test_a_sweep_reads_few_of_the_experiments_other_runs(dcdescent, monkeypatch):
    first = dcdescent("-m", *SOLVE, "seed=0,1")
    store, read = tracking.open_store(first.experiment), []
    for number in range(60):  # some are left RUNNING, on another machine
        run = store.client.create_run(store.experiment_id, tags={"job_key": number, "host": "far"})
        if number % 2:
            store.client.set_terminated(run.info.run_id)

    def counted(*arguments, search=MlflowClient.search_runs, **options):
        read.extend(page := search(*arguments, **options))
        return page

    monkeypatch.setattr(MlflowClient, "search_runs", counted)
    done = dcdescent("-m", *SOLVE, "seed=0,2", experiment=first.experiment)
    assert done.out.startswith("1 of 2 jobs are done") and len(read) < 30
    monkeypatch.setattr("dcdescent.pipelines.solve.job.__version__", "999")
    done = dcdescent("-m", *SOLVE, "seed=0,1", "sweep.any_source=true", experiment=first.experiment)
    assert done.out.startswith("2 of 2 jobs are done")
