"""Time and peak memory of reading a file, and of one with ten times its rows.

    python benchmarks/reading.py [--rows 20000] [--formats csv libsvm]
    python benchmarks/reading.py --rows 100000 --formats csv quoted.csv
    python benchmarks/reading.py --growth columns levels

Each reading runs in a new process, after a small file has loaded the libraries. The peer is the
usual bare reader of the format, which checks and encodes nothing. Linux only, for the memory.
"""

import argparse
import functools
import multiprocessing
import re
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from common import describe_machine, print_row
from pyarrow import csv
from scipy import sparse
from scipy.io.arff import loadarff
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from dcdescent import datasets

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
}


def write(path: Path, kind: str, n: int) -> Path:
    """50 numbers a row; a table also has a text column, and LIBSVM text 5000 columns."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((n, N_COLUMNS)).round(6), rng.standard_normal(n).round(6)
    if kind == "libsvm":
        indices = (100 * np.arange(N_COLUMNS) + rng.integers(0, 100, X.shape)).astype(np.int32)
        starts = N_COLUMNS * np.arange(n + 1, dtype=np.int32)
        dump_svmlight_file(sparse.csr_array((X.ravel(), indices.ravel(), starts)), y, str(path))
    elif kind == "npz":
        np.savez(path, X=X, y=y)
    else:
        frame = pd.DataFrame(X).add_prefix("x").assign(site=rng.choice(list("ABC"), n), y=y)
        if "csv" in kind:  # pandas takes minutes to write a million rows
            options = csv.WriteOptions(quoting_style="needed" if "quoted" in kind else "none")
            with pa.output_stream(path) as file:
                csv.write_csv(pa.Table.from_pandas(frame), file, options)
        elif kind == "arff":
            types = {name: "{A,B,C}" if name == "site" else "real" for name in frame}
            top = "".join(f"@attribute {name} {own}\n" for name, own in types.items())
            path.write_text(f"@relation r\n{top}@data\n{frame.to_csv(index=False, header=False)}")
        elif kind == "dta":
            frame.astype({"site": "category"}).to_stata(path, write_index=False)
        else:
            (frame.to_parquet if kind == "parquet" else frame.to_excel)(path, index=False)
    return path


def resident_bytes(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(kind: str, small: Path, path: Path, is_peer: bool) -> tuple[float, int]:
    """The least processor time of three readings, and the rise in memory during the first."""
    read = PEERS[kind] if is_peer else datasets.file
    read(small)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, seconds, peaks = resident_bytes("VmRSS"), [], []
    for _ in range(3):
        started = time.process_time()
        read(path)
        seconds.append(time.process_time() - started)
        peaks.append(resident_bytes("VmHWM") - before)
    return min(seconds), peaks[0]


def seconds_with(what: str, size: int, path: Path) -> float:
    """To read 100 rows of so many columns, or 100,000 rows of a text column of so many levels."""
    rng = np.random.default_rng(0)
    shape = (100, size) if what == "columns" else (100_000, 2)
    frame = pd.DataFrame(rng.standard_normal(shape).round(3)).add_prefix("x")
    if what == "levels":
        frame["x1"] = [f"z{k}" for k in rng.permutation(len(frame)) % size]
    frame.to_csv(path, index=False)
    options = {"categorical": "x1"} if what == "levels" else {}
    read = functools.partial(datasets.file, path, "x0", **options)
    return min(timeit.repeat(read, timer=time.process_time, number=1, repeat=5))


def print_growth(kinds: list[str]) -> None:
    print_row(["of", "5,000: s", "50,000: s", "ratio"], header=True)
    with tempfile.TemporaryDirectory() as folder:
        for what in kinds:
            one, ten = (seconds_with(what, size, Path(folder, "a.csv")) for size in (5000, 50_000))
            print_row([what, f"{one:.3f}", f"{ten:.3f}", f"{ten / one:.1f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000, help="a workbook gets a tenth")
    parser.add_argument("--formats", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--growth", nargs="+", choices=["columns", "levels"], help="and not rows")
    arguments = parser.parse_args()
    print(describe_machine())
    if arguments.growth:
        print_growth(arguments.growth)
        return
    headings = ["format", "rows", "s", "MB", "10 x rows: s", "MB", "time ratio", "memory ratio"]
    print_row([*headings, "time / peer's"], header=True)
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        for kind in arguments.formats:
            n = arguments.rows // 10 if kind == "xlsx" else arguments.rows
            small, one, ten = (write(Path(folder, f"{m}.{kind}"), kind, m) for m in (50, n, 10 * n))
            (t1, m1), (t10, m10), (peer, _) = (
                pool.submit(measure, kind, small, path, is_peer).result()
                for path, is_peer in ((one, False), (ten, False), (ten, True))
            )
            sizes = [f"{t1:.3f}", f"{m1 / 1e6:.0f}", f"{t10:.3f}", f"{m10 / 1e6:.0f}"]
            print_row([kind, n, *sizes, *(f"{r:.1f}" for r in (t10 / t1, m10 / m1, t10 / peer))])


if __name__ == "__main__":
    main()
