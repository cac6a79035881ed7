"""`${…}` in the name of a file, a folder or a column is no interpolation."""

import shlex
from pathlib import Path

import pytest
import yaml

SOLVE = ("algorithm=pdca", "max_passes=3", "measures.at=never")
REPLAY = ("--config-path", "first", "--config-name", "config")
NAME = "${oc.env:PRIVATE}"


@pytest.fixture(autouse=True)
def private(monkeypatch):
    monkeypatch.setenv("PRIVATE", "s3cret")


def data_of(run):
    return {key: value for key, value in run.data.params.items() if key.startswith("dataset.")}


@pytest.mark.parametrize("job", [SOLVE, ("pipeline=fit", "penalty.lam=0.1")])
def test_the_config_and_the_command_of_a_run_repeat_it(dcdescent, table, job):
    data = table(f"\\{NAME} ${{.csv", header=f"y,a,{NAME},???")
    first = dcdescent(*data, *job, f"dataset.ignore=[\\{NAME},???]", "hydra.run.dir=first")
    assert first.code == 0, first.err
    assert data_of(first.run)["dataset.ignore"] == str([NAME, "???"])
    assert first.run.data.tags["data.n_features"] == "1"
    words = shlex.split(first.run.data.tags["command"])[1:]
    for again in (REPLAY, [word for word in words if not word.startswith("tracking.")]):
        done = dcdescent(*again)
        assert (done.code, data_of(done.run)) == (0, data_of(first.run)), done.err


def test_a_config_that_an_earlier_release_logged_keeps_its_names(dcdescent, table):
    data = table(f"{NAME}.csv", header=f"y,a,{NAME}")
    first = dcdescent(*data, *SOLVE, f"dataset.ignore=[\\{NAME}]", "hydra.run.dir=first")
    logged = yaml.safe_load(Path("first/config.yaml").read_text().replace("\\$", "$"))
    del logged["tracking"]["tags"]
    Path("first/config.yaml").write_text(yaml.dump(logged))
    assert data_of(dcdescent(*REPLAY).run) == data_of(first.run)


def test_a_sweep_takes_such_files_in_such_a_folder(dcdescent, table, tmp_path, monkeypatch):
    (tmp_path / NAME).mkdir()
    monkeypatch.chdir(NAME)
    names = [f"{NAME}.csv", "${seed}.csv"]
    for scale, name in enumerate(names, start=1):
        kind, _, target = table(f"{NAME}/{name}", scale=scale)
    done = dcdescent("-m", kind, target, *SOLVE, f"dataset.path={','.join(names)}")
    assert [run.data.params["dataset.path"] for run in done.jobs] == names
    assert done.code == 0 and "s3cret" not in done.out + done.err
    assert [path.name for path in tmp_path.iterdir()] == [NAME]


def test_advice_repeats_a_files_name_as_text(dcdescent):
    rows = (f"{i * i % 7},{i % 5},row {i}" for i in range(80))
    Path(f"{NAME}.csv").write_text("y,a,name\n" + "\n".join(rows))
    refused = dcdescent("dataset=file", f"dataset.path={NAME}.csv", "dataset.target=y", *SOLVE)
    words = shlex.split(refused.err.splitlines()[-1])[1:]
    done = dcdescent(*(word for word in words if not word.startswith("tracking.")))
    assert (refused.code, done.code) == (1, 0), done.err
    assert "s3cret" not in refused.err


def test_a_start_and_the_checkpoints_may_lie_in_such_a_folder(dcdescent, table):
    job, folder = (*table(), *SOLVE), Path(f"{NAME} é")
    dcdescent(*job, "hydra.run.dir=first")
    Path("first").rename(folder)
    done = dcdescent(*job, f"x0={folder}", f"checkpoint.dir={folder}")
    assert done.code == 0, done.err
    assert done.run.data.params["x0"] == done.run.data.params["checkpoint.dir"] == str(folder)
