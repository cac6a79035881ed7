"""Resumable downloads. A file gets its final name only when it is whole."""

import bz2
import logging
import zipfile
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

from filelock import FileLock
from tqdm import tqdm

from dcdescent.io.files import READ_ERRORS

logger = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 30
_CHUNK_BYTES = 1 << 20


class DownloadError(Exception):
    """Its message is a clause that says why."""


def download(url: str, target: Path) -> None:
    """Fetch a .zip or .bz2 file, going on from `target`.part if an earlier try left one."""
    partial = target.with_name(f"{target.name}.part")
    try:
        with FileLock(target.with_name(f"{target.name}.lock")):
            if target.exists():  # another process fetched it while this one waited
                return
            logger.info("Downloading %s to %s", target.name, target.parent)
            # Old bytes may belong to an earlier version of the file, which earns a second try.
            for _ in range(2 if partial.exists() else 1):
                _fetch_while_advancing(url, partial)
                if _is_whole_archive(partial, target.suffix):
                    partial.replace(target)
                    return
                partial.unlink(missing_ok=True)
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if type(error) is URLError else error
        kept = f"; the next try goes on from {partial}" if _size(partial) else ""
        raise DownloadError(f"the download failed ({cause}){kept}") from error
    raise DownloadError("what the server sent is cut short or is not an archive")


def _fetch_while_advancing(url: str, partial: Path) -> None:
    """Reconnect after a broken connection, for as long as each one brings new bytes."""
    while True:
        before = _size(partial)
        try:
            return _fetch_rest(url, partial)
        except (ConnectionError, TimeoutError, HTTPException):
            if _size(partial) <= before:
                raise


def _fetch_rest(url: str, partial: Path) -> None:
    offset = _size(partial)
    request = Request(url, headers={"Range": f"bytes={offset}-"} if offset else {})
    try:
        response = urlopen(request, timeout=_TIMEOUT_SECONDS)
    except HTTPError as error:
        error.close()
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:  # nothing is left to send
            return
        raise
    if response.status != HTTPStatus.PARTIAL_CONTENT:  # the server starts from the top
        offset = 0
    length = response.headers.get("Content-Length")
    total = offset + int(length) if length else None
    with (
        response,
        partial.open("ab" if offset else "wb") as file,
        # disable=None draws the bar only on a terminal.
        tqdm(
            desc=partial.stem, total=total, initial=offset, unit="B", unit_scale=True, disable=None
        ) as bar,
    ):
        while chunk := response.read1(_CHUNK_BYTES):
            file.write(chunk)
            bar.update(len(chunk))
    if total is not None and _size(partial) < total:
        raise ConnectionError(f"cut short at {_size(partial)} of {total} bytes")


def _is_whole_archive(path: Path, suffix: str) -> bool:
    """Both formats carry checksums, which catch a cut that the server did not announce."""
    try:
        if suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                return archive.testzip() is None
        with bz2.open(path) as file:
            while file.read(_CHUNK_BYTES):
                pass
    except READ_ERRORS:
        return False
    return True


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
