"""Real servers on 127.0.0.1: PostgreSQL, MLflow's own, and one in front that fails on request."""

import http.client
import os
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

_command = runpy.run_path(Path(__file__).parents[1] / "pipelines" / "conftest.py")
dcdescent, start, no_plots = (_command[name] for name in ("dcdescent", "start", "no_plots"))
with_plots, PATIENCE = _command["with_plots"], _command["PATIENCE"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def serving(command, is_ready, log, stop=signal.SIGKILL, **options):
    with log.open("w") as file:
        streams = {"stdout": file, "stderr": file, "start_new_session": True}
        process = subprocess.Popen(command, **streams, **options)
    try:
        deadline = time.monotonic() + PATIENCE
        while not is_ready():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, stop)
        process.wait()


@pytest.fixture(scope="session")
def postgresql_if_any():
    """A new database of Debian's `postgresql`, or None."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not programs or not find_spec("psycopg2"):
        yield None
        return
    import psycopg2

    # PostgreSQL does not run as root, and no other user may enter pytest's own folders.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        Path(folder, "password").write_text("s3cret")
        Path(folder, "password").chmod(0o644)
        options = "-D data -U me --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        as_owner = {"cwd": folder, "user": user}
        subprocess.run([programs, *options.split()], check=True, capture_output=True, **as_owner)
        address = f"me:s3cret@127.0.0.1:{(port := free_port())}/postgres"

        def execute(statement):
            connection = psycopg2.connect(f"postgresql://{address}")
            connection.autocommit = True
            connection.cursor().execute(statement)
            connection.close()

        def is_ready():
            with suppress(psycopg2.OperationalError):
                return execute("SELECT 1") is None

        options = f"-D data -h 127.0.0.1 -p {port} -F -c unix_socket_directories="
        command = [programs.with_name("postgres"), *options.split()]
        with serving(command, is_ready, Path(folder, "log"), signal.SIGQUIT, **as_owner):
            yield SimpleNamespace(uri=f"postgresql+psycopg2://{address}", execute=execute)


@pytest.fixture
def postgresql(postgresql_if_any):
    return postgresql_if_any or pytest.skip("needs Debian's postgresql, and psycopg2")


@pytest.fixture(scope="session")
def mlflow_server(tmp_path_factory, postgresql_if_any):
    """A real `mlflow server`, on PostgreSQL if there is one."""
    if os.name != "posix":
        pytest.skip("needs process groups")
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    uri = postgresql_if_any.uri if postgresql_if_any else "sqlite:///mlflow.db"
    options = f"--host 127.0.0.1 --port {port} --workers 1 --backend-store-uri {uri}"

    def is_ready():
        with suppress(OSError):
            return ask(port, "GET", "/health")[0].status == 200

    command = [sys.executable, "-m", "mlflow", "server", *options.split()]
    environment = {**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with serving(command, is_ready, folder / "log", cwd=folder, env=environment):
        yield SimpleNamespace(port=port, folder=folder)


def ask(port, *request):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(*request)
        reply = connection.getresponse()
        return reply, reply.read()
    finally:
        connection.close()


class Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.fault(f"{self.command} {self.path.partition('?')[0]}")
        status, kind, content = fault, "text/plain", b"no"
        if fault in (None, "lost reply"):
            reply, content = ask(self.server.behind, self.command, self.path, body, self.headers)
            status, kind = reply.status, reply.getheader("Content-Type")
        if fault != "lost reply":
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PUT = forward

    def log_message(self, *unused):
        pass


@pytest.fixture
def server(mlflow_server, monkeypatch):
    """The tracking store. Its `fault` gives a request's fate: None, a status or "lost reply"."""
    front = ThreadingHTTPServer(("127.0.0.1", 0), Forwarder)
    front.behind, front.fault = mlflow_server.port, lambda request: None
    front.stop = lambda: (front.shutdown(), front.server_close())
    threading.Thread(target=front.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:s3cret@127.0.0.1:{front.server_port}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_JITTER", "0")
    for name in ("TIMEOUT", "MAX_RETRIES"):  # which an earlier test's store has set
        monkeypatch.delenv(f"MLFLOW_HTTP_REQUEST_{name}", raising=False)
    yield front
    front.stop()
