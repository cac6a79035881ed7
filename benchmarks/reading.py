"""Time and peak memory of reading a file, and of one with ten times its rows, columns or levels.

    python benchmarks/reading.py [--rows 10000] [--formats csv libsvm columns.csv levels.csv]
    python benchmarks/reading.py --earlier OLD_CHECKOUT/src

Each reader runs in a new process, after a small file has loaded the libraries. The readers take
turns, and each one's least processor time counts. The peer is the usual bare reader of the format,
which checks and encodes nothing. Linux only, for the memory.
"""

import argparse
import functools
import multiprocessing
import re
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from common import describe_machine, print_row
from pyarrow import csv
from scipy import sparse
from scipy.io.arff import loadarff
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

N_COLUMNS = 50
PEERS = {
    "csv": pd.read_csv,
    "quoted.csv": pd.read_csv,
    "csv.gz": pd.read_csv,
    "libsvm": load_svmlight_file,
    "npz": lambda path: dict(np.load(path)),
    "parquet": pd.read_parquet,
    "arff": loadarff,
    "dta": pd.read_stata,
    "xlsx": lambda path: pd.read_excel(path, engine="calamine"),
    "columns.csv": pd.read_csv,
    "columns.parquet": pd.read_parquet,
    "levels.csv": pd.read_csv,
    "levels.parquet": pd.read_parquet,
}


def write(path: Path, kind: str, size: int) -> Path:
    """Rows of 50 numbers; a table also has a text column, and LIBSVM text 5000 columns.

    Or else 100 rows of so many columns, or 100,000 rows with a text column of so many levels.
    """
    shapes = {"columns": (100, size, 3), "levels": (100_000, 1, size)}
    n, d, n_levels = shapes.get(kind.partition(".")[0], (size, N_COLUMNS, 3))
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((n, d)).round(6), rng.standard_normal(n).round(6)
    if kind == "libsvm":
        indices = (100 * np.arange(N_COLUMNS) + rng.integers(0, 100, X.shape)).astype(np.int32)
        starts = N_COLUMNS * np.arange(n + 1, dtype=np.int32)
        dump_svmlight_file(sparse.csr_array((X.ravel(), indices.ravel(), starts)), y, str(path))
    elif kind == "npz":
        np.savez(path, X=X, y=y)
    else:
        sites = [f"z{k}" for k in rng.permutation(n) % n_levels]
        frame = pd.DataFrame(X).add_prefix("x").assign(site=sites, y=y)
        if "csv" in kind:  # pandas takes minutes to write a million rows
            options = csv.WriteOptions(quoting_style="needed" if "quoted" in kind else "none")
            with pa.output_stream(path) as file:
                csv.write_csv(pa.Table.from_pandas(frame), file, options)
        elif kind == "arff":
            types = {name: "{z0,z1,z2}" if name == "site" else "real" for name in frame}
            top = "".join(f"@attribute {name} {own}\n" for name, own in types.items())
            path.write_text(f"@relation r\n{top}@data\n{frame.to_csv(index=False, header=False)}")
        elif kind == "dta":
            frame.astype({"site": "category"}).to_stata(path, write_index=False)
        else:
            (frame.to_parquet if "parquet" in kind else frame.to_excel)(path, index=False)
    return path


def resident_bytes(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def reader(kind: str, who: str) -> Callable[[Path], Any]:
    """`who` is "peer", "ours", or the folder that holds another release's package."""
    if who == "peer":
        return PEERS[kind]
    if who != "ours":
        sys.path.insert(0, who)
    from dcdescent import datasets

    return functools.partial(datasets.file, categorical="site" if "levels" in kind else ())


def measure(kind: str, who: str, small: Path, path: Path) -> tuple[float, int]:
    """The least processor time of three readings, and the rise in memory during the first."""
    read = reader(kind, who)
    read(small)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, seconds, peaks = resident_bytes("VmRSS"), [], []
    for _ in range(3):
        started = time.process_time()
        try:
            read(path)
        except ValueError as error:
            if who == "ours" or "GB of memory" not in str(error):
                raise
            return np.nan, 0
        seconds.append(time.process_time() - started)
        peaks.append(resident_bytes("VmHWM") - before)
    return min(seconds), peaks[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000, help="a workbook gets a tenth")
    parser.add_argument("--formats", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--earlier", type=Path, help="another release's folder src, to time too")
    parser.add_argument("--turns", type=int, default=2)
    arguments = parser.parse_args()
    rivals = {"peer's": "peer"}
    if arguments.earlier:
        if not (arguments.earlier / "dcdescent").is_dir():
            parser.error(f"{arguments.earlier} holds no package dcdescent")
        rivals["earlier release's"] = str(arguments.earlier.resolve())
    print(describe_machine())
    headings = ["format", "size", "s", "MB", "10 x size: s", "MB", "time ratio", "memory ratio"]
    print_row([*headings, *(f"time / {name}" for name in rivals)], header=True)
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        for kind in arguments.formats:
            n = arguments.rows // 10 if kind == "xlsx" else arguments.rows
            n = 5000 if kind.startswith(("columns", "levels")) else n
            small, one, ten = (write(Path(folder, f"{m}.{kind}"), kind, m) for m in (50, n, 10 * n))
            runs = [("ours", one), ("ours", ten), *((who, ten) for who in rivals.values())]
            turns = [
                [pool.submit(measure, kind, who, small, path).result() for who, path in runs]
                for _ in range(arguments.turns)
            ]
            (t1, m1), (t10, m10), *others = np.min(turns, axis=0)
            sizes = [f"{t1:.3f}", f"{m1 / 1e6:.0f}", f"{t10:.3f}", f"{m10 / 1e6:.0f}"]
            growth = [f"{t10 / t1:.1f}", f"{m10 / m1:.1f}"]
            ratios = [f"{t10 / other:.2f}".replace("nan", "out of memory") for other, _ in others]
            print_row([kind, n, *sizes, *growth, *ratios])


if __name__ == "__main__":
    main()
