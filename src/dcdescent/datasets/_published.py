"""The paper's seven real data sets: where each is published, and how it is prepared."""

import logging
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy import sparse

from dcdescent.datasets import _cache
from dcdescent.datasets._bundled import binary_digit_labels
from dcdescent.datasets._raw_files import DatasetUnavailableError, find_or_download
from dcdescent.datasets._readers import Table, read_libsvm, zip_member
from dcdescent.io import Dataset, Task
from dcdescent.io.files import READ_ERRORS

logger = logging.getLogger(__name__)

_LIBSVM = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets"
_UCI = "https://archive.ics.uci.edu/static/public"


@dataclass(frozen=True)
class Source:
    """A published file. The publishers give no checksums, so it is checked by its shape."""

    url: str
    shape: tuple[int, int]  # of the features in the file, before `prepare`
    task: Task
    max_blocks: int = 1000  # the paper's m is the smaller of this and d
    read: Callable[[Path, int], Table] = read_libsvm
    prepare: Callable[[Table], Table] = lambda table: table
    revision: int = 1  # raise it when `read` or `prepare` changes, to rebuild users' caches


def _read_dexter(path: Path, n_features: int) -> Table:
    lines: list[bytes] = []
    with zipfile.ZipFile(path) as archive:
        for part in ("train", "valid"):
            labels = archive.read(zip_member(archive, f"dexter_{part}.labels")).split()
            rows = archive.read(zip_member(archive, f"dexter_{part}.data")).strip().splitlines()
            if len(labels) != len(rows):
                raise ValueError(f"{len(labels)} labels for {len(rows)} {part} rows")
            lines += [label + b" " + row for label, row in zip(labels, rows, strict=True)]
    return read_libsvm(BytesIO(b"\n".join(lines)), n_features)


def _read_ujiindoorloc(path: Path, n_features: int) -> Table:
    import pandas as pd

    # By name: the other columns (latitude, floor, building and so on) give the target away.
    signals = tuple(f"WAP{number:03}" for number in range(1, n_features + 1))
    with (
        zipfile.ZipFile(path) as archive,
        archive.open(zip_member(archive, "trainingData.csv")) as file,
    ):
        frame = pd.read_csv(file, usecols=[*signals, "LONGITUDE"], dtype=np.float64)
    signal = frame[list(signals)].to_numpy()
    strength = np.where(signal == 100, 0.0, (signal + 105) / 105)  # 100 means "not detected"
    return Table(sparse.csc_array(strength), frame["LONGITUDE"].to_numpy(), signals)


def _with_unit_rows(table: Table) -> Table:
    X = table.X.copy()
    X.data /= np.sqrt(np.bincount(X.indices, weights=X.data**2))[X.indices]
    return table._replace(X=X)


def _with_target_from_minus_one_to_one(table: Table) -> Table:
    return table._replace(y=2 * (table.y - table.y.min()) / np.ptp(table.y) - 1)


def _prepare_mnist(table: Table) -> Table:
    used = np.flatnonzero(np.diff(table.X.indptr))
    pixels = table.X[:, used]
    pixels.data /= 255
    X = sparse.hstack([pixels, sparse.csc_array(np.ones((table.y.size, 1)))], format="csc")
    names = (*(f"pixel_{pixel // 28}_{pixel % 28}" for pixel in used), "constant")
    return Table(X, binary_digit_labels(table.y), names)


SOURCES = {
    "dexter": Source(
        f"{_UCI}/168/dexter.zip",
        (600, 20000),
        "classification",
        read=_read_dexter,
        prepare=_with_unit_rows,
    ),
    "ujiindoorloc": Source(
        f"{_UCI}/310/ujiindoorloc.zip",
        (19937, 520),
        "regression",
        read=_read_ujiindoorloc,
        prepare=_with_target_from_minus_one_to_one,
    ),
    "mnist": Source(
        f"{_LIBSVM}/multiclass/mnist.bz2", (60000, 780), "classification", prepare=_prepare_mnist
    ),
    "real_sim": Source(f"{_LIBSVM}/binary/real-sim.bz2", (72309, 20958), "classification"),
    "news20_binary": Source(
        f"{_LIBSVM}/binary/news20.binary.bz2", (19996, 1355191), "classification", max_blocks=10000
    ),
    "e2006_tfidf": Source(f"{_LIBSVM}/regression/E2006.train.bz2", (16087, 150360), "regression"),
    "e2006_log1p": Source(
        f"{_LIBSVM}/regression/log1p.E2006.train.bz2",
        (16087, 4272227),
        "regression",
        max_blocks=10000,
    ),
}


def _load(name: str) -> Dataset:
    source = SOURCES[name]
    path = find_or_download(name, source.url)
    try:
        key = f"{source.revision} {_cache.file_digest(path)}"
    except OSError as error:
        raise DatasetUnavailableError(f"Cannot read {path}: {error.strerror}.") from error
    X, y, names = _cache.load_or_build(name, key, lambda: _parse(name, source, path))
    return Dataset(name, X, y, source.task, names, min(source.max_blocks, X.shape[1]))


def _parse(name: str, source: Source, path: Path) -> Table:
    logger.info("Reading %s. Later runs use the cached result.", path)
    try:
        table = source.read(path, source.shape[1])
        if table.X.shape != source.shape:
            raise ValueError(f"it has {table.X.shape[0]} rows, not {source.shape[0]}")
        if not (np.isfinite(table.X.data).all() and np.isfinite(table.y).all()):
            raise ValueError("it has missing or infinite values")
    except READ_ERRORS as error:
        raise DatasetUnavailableError(
            f"{path} is damaged, or is not the {name} data set: {str(error).rstrip('.')}. "
            f"Replace it with {source.url}, or move it away to have it downloaded."
        ) from error
    return source.prepare(table)


def dexter() -> Dataset:
    """600 x 20000 word counts (training and validation parts), with rows of unit length.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.dexter()  # doctest: +SKIP
    """
    return _load("dexter")


def ujiindoorloc() -> Dataset:
    """19937 x 520 Wi-Fi signals as (dBm + 105)/105, or 0 if undetected; y is longitude in ±1.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.ujiindoorloc()  # doctest: +SKIP
    """
    return _load("ujiindoorloc")


def mnist() -> Dataset:
    """60000 x 718: the 717 non-empty pixels in [0, 1] and a column of ones, in two classes.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.mnist()  # doctest: +SKIP
    """
    return _load("mnist")


def real_sim() -> Dataset:
    """72309 x 20958 Usenet articles in two classes, as published.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.real_sim()  # doctest: +SKIP
    """
    return _load("real_sim")


def news20_binary() -> Dataset:
    """19996 x 1355191 newsgroup posts in two classes, as published.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.news20_binary()  # doctest: +SKIP
    """
    return _load("news20_binary")


def e2006_tfidf() -> Dataset:
    """16087 x 150360 tf-idf features of company reports; y is log volatility. As published.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.e2006_tfidf()  # doctest: +SKIP
    """
    return _load("e2006_tfidf")


def e2006_log1p() -> Dataset:
    """16087 x 4272227 log counts from company reports; y is log volatility. As published.

    Examples
    --------
    >>> from dcdescent import datasets
    >>> data = datasets.e2006_log1p()  # doctest: +SKIP
    """
    return _load("e2006_log1p")
