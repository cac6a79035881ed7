"""Finds a data set's raw file, and downloads it if it is nowhere. No raw file is ever removed."""

import os
from pathlib import Path

from dcdescent.datasets._download import DownloadError, download
from dcdescent.datasets._folders import cache_folder, make_writable
from dcdescent.errors import InputError
from dcdescent.io.files import data_folder


class DatasetUnavailableError(InputError):
    """A data set's raw file is missing and cannot be downloaded, or is damaged.

    Examples
    --------
    >>> from dcdescent import InputError, datasets
    >>> issubclass(datasets.DatasetUnavailableError, InputError)
    True
    >>> try:  # doctest: +SKIP
    ...     data = datasets.real_sim()
    ... except datasets.DatasetUnavailableError:
    ...     data = datasets.real_sim_imitation()
    """


def find_or_download(name: str, url: str) -> Path:
    filename = url.rpartition("/")[2]
    folders = [folder for folder in (data_folder(), cache_folder() / "downloads") if folder]
    for folder in folders:
        for path in (folder / filename, folder / filename.removesuffix(".bz2")):
            if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises in a closed folder)
                return path

    if mirror := os.environ.get("DCDESCENT_MIRROR"):
        address = f"{mirror.rstrip('/')}/{filename}"
    else:
        address = url
    try:
        if os.environ.get("DCDESCENT_OFFLINE", "").lower() not in ("", "0", "false", "no"):
            raise DownloadError("DCDESCENT_OFFLINE forbids downloads")
        destination = next(filter(make_writable, folders), None)
        if destination is None:
            raise DownloadError("there is no writable folder to download it to")
        download(address, destination / filename)
    except DownloadError as error:
        raise DatasetUnavailableError(
            f"The {name} data set needs {filename}, which is not in "
            f"{' or '.join(map(str, folders))}, and {error}. "
            f"Get it from {url} and put it in the folder that DCDESCENT_DATA names."
        ) from error
    return destination / filename
