"""What the benchmarks share: generated data, timing and printing."""

import platform
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse


class Shape(NamedTuple):
    """A row of the paper's table of data sets."""

    n: int
    d: int
    blocks: int
    density: float
    classification: bool


PAPER_SHAPES = {
    "synthetic": Shape(500, 5000, 1000, 1.0, False),
    "UJIIndoorLoc": Shape(19937, 554, 554, 1.0, False),
    "mnist dense": Shape(60000, 718, 718, 1.0, True),
    "mnist": Shape(60000, 718, 718, 0.2102, True),
    "dexter": Shape(600, 20000, 1000, 0.00848, True),
    "real-sim": Shape(72309, 20959, 1000, 0.0025, True),
    "news20.binary": Shape(19996, 1355191, 10000, 0.00034, True),
    "E2006-tfidf": Shape(16087, 150360, 1000, 0.00826, False),
    "E2006-log1p": Shape(16087, 4272227, 10000, 0.00141, False),
}


def random_sparse(n: int, d: int, density: float, rng: np.random.Generator) -> Any:
    """A CSC matrix with Poisson column counts, built in place so that it sets no memory peak."""
    counts = np.minimum(rng.poisson(n * density, d), n)
    starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    rows, values = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    chunk = max(1, int(1e6 / (n * density)))
    for first in range(0, d, chunk):
        some = counts[first : first + chunk]
        span = slice(starts[first], starts[first + len(some)])
        # Entry k of a column with c entries falls in the k-th of c equal runs of rows.
        count = np.repeat(some, some)
        rank = np.arange(len(count)) - np.repeat(np.cumsum(some) - some, some)
        rows[span] = rng.integers(rank * n // count, (rank + 1) * n // count)
        values[span] = rng.standard_normal(len(count))
    return scipy.sparse.csc_array((values, rows, starts), shape=(n, d))


def generate(shape: Shape, seed: int = 0) -> tuple[Any, np.ndarray]:
    """Gaussian data of this shape, with a noisy linear target."""
    rng = np.random.default_rng(seed)
    if shape.density == 1:
        X = rng.standard_normal((shape.d, shape.n)).T
    else:
        X = random_sparse(shape.n, shape.d, shape.density, rng)
    y = X @ rng.standard_normal(shape.d)
    y = y / y.std() + rng.standard_normal(shape.n)
    return X, np.sign(y) if shape.classification else y


def timed(
    work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The seconds that a call takes, and its result."""
    started = clock()
    result = work()
    return clock() - started, result


def geometric_mean(values: Sequence[float]) -> float:
    """NaN if any value is."""
    return float(np.exp(np.mean(np.log(values))))


def print_row(cells: Sequence[object], header: bool = False) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("| " + " | ".join("---" for _ in cells) + " |")


def describe_machine() -> str:
    """The processor, its vector width and the Python version."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    flags = {
        flag for line in lines if line.startswith(("flags", "Features")) for flag in line.split()
    }
    widths = {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}
    width = next((name for flag, name in widths.items() if flag in flags), "unknown vector width")
    processor = names[0] if names else platform.processor()
    return f"{processor} ({width}), Python {platform.python_version()}"
