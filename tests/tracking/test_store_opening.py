import os
import shlex
import shutil
import subprocess
import sys
import uuid
from contextlib import contextmanager
from dataclasses import replace

import pytest
import sqlalchemy

from dcdescent import tracking
from dcdescent.errors import InputError


@pytest.mark.parametrize("folder", ["my runs é", "a%20b", "what? 100% #1"])
def test_the_default_store_lies_under_the_working_directory(tmp_path, monkeypatch, folder):
    home = tmp_path / folder
    (home / "mlruns").mkdir(parents=True)
    # A copy of the tests' store, because creating the tables takes seconds.
    shutil.copy(tracking.open_store("tests").location.database, home / "mlruns" / "mlflow.db")
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.chdir(home)
    (home / "note.txt").touch()

    store = tracking.open_store(uuid.uuid4().hex)
    with store.start_run("run", {}, {}) as run:
        run.log_files([home / "note.txt"])
    assert list(tmp_path.rglob("mlflow.db")) == [home / "mlruns" / "mlflow.db"]
    assert (home / "mlruns" / "artifacts" / run.id / "artifacts" / "note.txt").is_file()

    monkeypatch.setenv("MLFLOW_TRACKING_URI", shlex.split(store.ui_command)[-1])
    assert tracking.open_store("tests").location == store.location


def test_processes_that_start_together_share_one_new_store(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/new/mlflow.db")
    script = """
import mlflow
from dcdescent import tracking
print("ready", flush=True)
input()
with tracking.open_store("together").start_run("run", {}, {}):
    pass
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    workers = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(2)]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        worker.stdin.write(b"\n")
    for worker in workers:
        worker.communicate(timeout=120)
    assert [worker.returncode for worker in workers] == [0, 0]
    store = tracking.open_store("together")
    assert len(store.client.search_runs([store.experiment_id])) == 2


@contextmanager
def ctrl_c_after(table):
    def press(connection, cursor, statement, *unused):
        if f"CREATE TABLE {table} " in statement:
            raise KeyboardInterrupt

    sqlalchemy.event.listen(sqlalchemy.Engine, "after_cursor_execute", press)
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "after_cursor_execute", press)


def test_a_store_appears_whole_and_one_that_is_half_made_is_replaced(tmp_path, monkeypatch, caplog):
    from mlflow import MlflowClient

    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/mlflow.db")
    with ctrl_c_after("latest_metrics"):
        tracking.open_store("tests")
    assert {path.name for path in tmp_path.iterdir()} <= {"mlflow.db.lock"}

    with ctrl_c_after("webhooks"):  # what MLflow alone leaves
        MlflowClient(f"sqlite:///{tmp_path}/half.db")
    half_made = (tmp_path / "half.db").rename(tmp_path / "mlflow.db").read_bytes()
    with tracking.open_store("tests").start_run("run", {}, {}):
        pass
    assert [run.status for run in tracking.open_store("tests").find_runs("")] == ["FINISHED"]
    assert (tmp_path / "mlflow.db.broken").read_bytes() == half_made
    assert "It is made anew" in caplog.text


def test_a_deleted_experiment_gets_a_successor():
    name = uuid.uuid4().hex
    deleted = tracking.open_store(name)
    deleted.client.delete_experiment(deleted.experiment_id)
    store = tracking.open_store(name)
    assert store.client.get_experiment(store.experiment_id).name == f"{name}-2"
    assert tracking.open_store(name).experiment_id == store.experiment_id


@pytest.mark.parametrize("uri", ["sqlite:///{}/notes.txt", "sqlite:///{}/notes.txt/a.db", "{}"])
def test_an_unusable_store_is_named_and_left_alone(tmp_path, monkeypatch, uri):
    (tmp_path / "notes.txt").write_text("not a database" * 100)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.format(tmp_path))
    with pytest.raises(InputError, match=f"Cannot open the MLflow store .*{tmp_path.name}"):
        tracking.open_store("tests")
    assert (tmp_path / "notes.txt").read_text() == "not a database" * 100


def test_a_file_that_sqlite_cannot_open_is_named_without_a_wait(tmp_path, monkeypatch):
    (tmp_path / "mlflow.db" / "inner").mkdir(parents=True)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/mlflow.db")
    monkeypatch.setattr("time.sleep", lambda seconds: pytest.fail("It waits."))
    with pytest.raises(InputError, match=r"Cannot open the MLflow store .*mlflow\.db"):
        tracking.open_store("tests")


@pytest.mark.parametrize("scheme", ["https", "postgresql"])
def test_credentials_are_never_shown(scheme):
    uri = f"{scheme}://me:secret@127.0.0.1:1/runs?token=secret"
    location = replace(tracking.open_store("tests").location, uri=uri, database=None)
    assert location.public_uri == f"{scheme}://127.0.0.1:1/runs"
    assert "secret" not in f"{location} {location.ui_address} {location.ui_command}"
    error = OSError(f"{location.uri}/api is down, so /runs?token=secret with secret failed")
    assert "secret" not in location.reason(error)


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_the_commit_is_that_of_the_checkout_that_tracks_the_code(tmp_path, monkeypatch):
    def git(*arguments):
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    tracked, installed = tmp_path / "tracked.py", tmp_path / "installed.py"
    tracked.touch()
    installed.touch()
    assert tracking.checkout_commit(tracked) == {}
    git("init", "--quiet")
    git("add", "tracked.py")
    git("commit", "--message", "Start")
    clean = {"mlflow.source.git.commit": git("rev-parse", "HEAD"), "git.dirty": "False"}
    assert tracking.checkout_commit(tracked) == clean
    assert tracking.checkout_commit(installed) == {}
    tracked.write_text("changed = True")
    assert tracking.checkout_commit(tracked) == clean | {"git.dirty": "True"}
