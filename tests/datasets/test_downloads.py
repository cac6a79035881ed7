import io
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from dcdescent import datasets
from dcdescent.datasets import DatasetUnavailableError
from dcdescent.datasets._download import DownloadError, download


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.starts.append(start)
        if not server.resumes:
            start = 0
        if server.content is None or start >= len(server.content):
            self.send_error(404 if server.content is None else 416)
            return
        self.send_response(206 if start else 200)
        if server.announces_length:
            self.send_header("Content-Length", str(len(server.content) - start))
        self.end_headers()
        self.wfile.write(server.content[start : server.stops_at][: server.bytes_a_connection])

    def log_message(self, *args):
        pass


@pytest.fixture
def server(raw_folder, small_real_sim, monkeypatch):
    """A mirror on loopback, which can be told to misbehave."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.starts = small_real_sim, []
        server.resumes = server.announces_length = True
        server.stops_at = server.bytes_a_connection = None
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("DCDESCENT_MIRROR", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("DCDESCENT_OFFLINE", "0")
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def target(raw_folder):
    return raw_folder / "real-sim.bz2"


def test_parallel_loads_download_once(server, target):
    with ThreadPoolExecutor(4) as pool:
        targets = list(pool.map(lambda _: datasets.real_sim().y.tolist(), range(4)))
    assert targets == [[1, -1]] * 4
    assert target.read_bytes() == server.content
    assert server.starts == [0]


def test_offline_makes_no_request_and_says_what_to_do(server, monkeypatch):
    monkeypatch.setenv("DCDESCENT_OFFLINE", "1")
    with pytest.raises(DatasetUnavailableError, match=r"OFFLINE.*binary/real-sim\.bz2.*_DATA"):
        datasets.real_sim()
    assert server.starts == []


def test_a_read_only_folder_is_left_alone(server, raw_folder, tmp_path):
    raw_folder.chmod(0o555)
    datasets.real_sim()
    datasets.real_sim()
    assert not any(raw_folder.iterdir())
    assert (tmp_path / "cache/downloads/real-sim.bz2").read_bytes() == server.content
    assert server.starts == [0]


def test_nowhere_to_write(server, raw_folder, tmp_path):
    raw_folder.chmod(0o555)
    (tmp_path / "cache").touch()
    with pytest.raises(DatasetUnavailableError, match="no writable folder"):
        datasets.real_sim()


def test_dropped_connections_are_resumed(server, target):
    server.bytes_a_connection = 20
    datasets.real_sim()
    assert server.starts == list(range(0, len(server.content), 20))
    assert target.read_bytes() == server.content


@pytest.mark.parametrize("resumes", [True, False])
def test_a_failed_download_goes_on_in_the_next_run(server, target, resumes):
    server.stops_at, server.resumes = 30, resumes
    with pytest.raises(DatasetUnavailableError, match="cut short at 30 of"):
        datasets.real_sim()
    assert not target.exists()
    server.stops_at, server.starts = None, []
    datasets.real_sim()
    assert server.starts == [30]
    assert target.read_bytes() == server.content


@pytest.mark.parametrize("leftover", ["whole", "other", "longer"])
def test_any_leftover_ends_in_the_right_file(server, target, leftover):
    content = {"whole": server.content, "other": b"old", "longer": bytes(999)}[leftover]
    target.with_name("real-sim.bz2.part").write_bytes(content)
    datasets.real_sim()
    assert target.read_bytes() == server.content
    assert not list(target.parent.glob("*.part"))


@pytest.mark.parametrize("suffix", [".bz2", ".zip"])
def test_an_unannounced_cut_is_detected(server, raw_folder, suffix):
    if suffix == ".zip":
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("a", "text")
        server.content = buffer.getvalue()
    target = raw_folder / f"file{suffix}"
    server.announces_length, server.stops_at = False, -10
    with pytest.raises(DownloadError, match="cut short"):
        download(server.url, target)
    assert not target.exists()
    server.stops_at = None
    download(server.url, target)
    assert target.read_bytes() == server.content


@pytest.mark.parametrize(("content", "cause"), [(None, "404"), (b"<html>", "not an archive")])
def test_a_bad_answer_is_named(server, target, content, cause):
    server.content = content
    with pytest.raises(DatasetUnavailableError, match=cause):
        datasets.real_sim()
    assert not target.exists()


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_is_drawn_only_on_a_terminal(server, monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", Stream())
    datasets.real_sim()
    assert ("real-sim.bz2: 100%" in sys.stderr.getvalue()) == terminal
