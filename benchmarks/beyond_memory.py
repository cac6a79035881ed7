"""Fits to data that stays on disk, or on a Dask cluster.

python benchmarks/beyond_memory.py search    a cross-validated MCP fit to a 1.25 GB .bed file
python benchmarks/beyond_memory.py adelie    the lasso path against adelie's SNP matrix
python benchmarks/beyond_memory.py workers   one worker process against two, on 127.0.0.1
"""

import argparse
import asyncio
import contextlib
import functools
import itertools
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from common import describe_machine, print_row, timed
from genotypes import trait, write_cohort
from threadpoolctl import threadpool_limits

from dcdescent import DCRegressorCV, datasets, regularization_path
from dcdescent.matrices import as_matrix

SHAPES = {"search": (10_000, 500_000), "adelie": (5_000, 50_000), "workers": (10_000, 250_000)}
ACCURACY = 1e-4  # the KKT residual, as a share of λ_max, that both libraries must reach
ADELIE = """
import sys, time, adelie as ad, numpy as np, scipy.sparse
folder, tol = sys.argv[1], float(sys.argv[2])
task, file = np.load(f"{folder}/task.npz"), ad.io.snp_unphased(f"{folder}/calls.snpdat")
file.write(np.load(f"{folder}/calls.npy"))
file.read()
X = ad.matrix.standardize(ad.matrix.snp_unphased(file), task["means"], task["spreads"])
started = time.process_time()
state = ad.grpnet(X, ad.glm.gaussian(task["y"]), lmda_path=task["alphas"], tol=tol,
                  early_exit=False, progress_bar=False)
print(time.process_time() - started)
scipy.sparse.save_npz(f"{folder}/path.npz", scipy.sparse.csr_matrix(state.betas))
"""


class Passes(logging.Handler):
    """Counts the passes over stored matrices."""

    def __init__(self):
        super().__init__()
        self.count, logger = 0, logging.getLogger("dcdescent.passes")
        logger.setLevel(logging.DEBUG)
        logger.addHandler(self)

    def emit(self, record):
        self.count += 1


@contextlib.contextmanager
def private_memory():
    """Yields a list that ends up with samples of the resident bytes that no file backs."""
    samples, done, process = [], threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.02):
            memory = process.memory_info()
            samples.append(memory.rss - getattr(memory, "shared", 0))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def search(path, options):
    from bed_reader import open_bed

    X = datasets.plink(path)
    (n, d), (y, causal) = X.shape, trait(X, options.seed)
    DCRegressorCV(penalty="mcp", n_alphas=5).fit(X[:300, :500], y[:300])  # loads the kernels
    print_row(["θ", "five-fold MCP", "λ fitted", "passes", "s", "CPU s", "peak private GB"], True)
    for theta in 3, "auto":
        model = DCRegressorCV(penalty="mcp", theta=theta, max_features=options.max_features)
        passes, fit = Passes(), functools.partial(model.fit, X, y)
        with private_memory() as samples:
            wall, (cpu, _) = timed(functools.partial(timed, fit, time.process_time))
        near = np.abs(model.support_[:, None] - causal).min(axis=0) < 20
        found = f"{len(model.support_)} variants, near {near.sum()} of {len(causal)} causal"
        figures = f"{wall:.0f}", f"{cpu:.0f}", f"{max(samples) / 1e9:.2f}"
        print_row([theta, found, len(model.path_), passes.count, *figures])

    def read():
        with path.open("rb", buffering=0) as file:
            while file.read(2**22):
                pass

    def decode():
        bed = open_bed(path, iid_count=n, sid_count=d, num_threads=1)
        for start in range(0, d, 512):
            bed.read(np.s_[:, start : start + 512], dtype="int8")

    def correlate(count):
        R = np.random.default_rng(0).standard_normal((count, n))
        return lambda: as_matrix(X).correlate(R, lambda start, products: None)

    print()
    print_row(["on one thread", "CPU s", "ns a call"], True)
    steps = {"read the file": read, "read and decode it": decode}
    steps |= {f"a pass with {count} residuals": correlate(count) for count in (1, 40, 120)}
    for name, step in steps.items():
        with threadpool_limits(1):
            seconds = timed(step, time.process_time)[0]
        print_row([name, f"{seconds:.1f}", f"{1e9 * seconds / (n * d):.2f}"])


def adelie(path, options):
    import scipy.sparse
    from bed_reader import open_bed

    X, folder = datasets.plink(path), path.parent
    y, A = trait(X, options.seed)[0], X.to_numpy()
    means = np.nanmean(A, axis=0)
    A = np.nan_to_num(np.subtract(A, means, out=A), copy=False)
    spreads = np.sqrt(np.einsum("ij,ij->j", A, A) / len(y))
    A /= spreads
    alphas = np.abs(y @ A).max() / len(y) * np.geomspace(1, 0.1, 100)
    np.savez(folder / "task.npz", y=y, means=means, spreads=spreads, alphas=alphas)
    np.save(folder / "calls.npy", open_bed(path).read(dtype="int8"))

    def residual(coefs):
        pulls = (y - y.mean() - coefs @ A.T) @ A / len(y)
        gaps = np.abs(pulls - np.sign(coefs) * alphas[:, None]) - (coefs == 0) * alphas[:, None]
        return gaps.max() / alphas[0]

    def ours(tol):
        seconds, found = timed(
            lambda: regularization_path(X, y, penalty="l1", alphas=alphas, tol=tol),
            time.process_time,
        )
        return seconds, found.coefs * spreads

    def theirs(tol):
        command = [os.environ.get("ADELIE_PYTHON", sys.executable), "-c", ADELIE, folder, str(tol)]
        single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        seconds = float(subprocess.check_output(command, env=single, text=True).split()[-1])
        return seconds, scipy.sparse.load_npz(folder / "path.npz").toarray()

    regularization_path(X[:300, :500], y[:300], penalty="l1")  # loads the kernels
    print_row(["lasso path, one thread", "tol", "CPU s", "KKT residual", "variants"], True)
    times = []
    for name, run, tols in ("dcdescent", ours, [1e-4]), ("adelie", theirs, [1e-7, 1e-9, 1e-11]):
        for tol in tols:
            with threadpool_limits(1):
                seconds, coefs = run(tol)
            reached = residual(coefs)
            print_row([name, tol, f"{seconds:.1f}", f"{reached:.1e}", np.count_nonzero(coefs[-1])])
            if reached <= ACCURACY:
                break
        times.append(seconds)
    print(f"\nadelie takes {times[1] / times[0]:.1f} times as long.")


def workers(path, options):
    import dask.array as da
    from distributed import Client, LocalCluster, wait
    from distributed.comm import tcp

    X = datasets.plink(path)
    (n, d), y, traffic, client_loops = X.shape, trait(X, options.seed)[0], [0, 0], []

    def counting(convert, side):
        """Dask turns each message of this process into frames, or back, by one function."""

        async def counted(message, *arguments, **keywords):
            converted = await convert(message, *arguments, **keywords)
            if asyncio.get_running_loop() in client_loops:  # the scheduler is in this process too
                traffic[side] += sum(memoryview(f).nbytes for f in (message, converted)[side])
            return converted

        return counted

    tcp.from_frames, tcp.to_frames = counting(tcp.from_frames, 0), counting(tcp.to_frames, 1)

    def calls(start, stop):
        from bed_reader import open_bed

        bed = open_bed(path, iid_count=n, sid_count=d, num_threads=1)
        return bed.read(np.s_[:, start:stop], dtype="int8").clip(0)

    def fit(A):
        return regularization_path(A, y, penalty="mcp", alpha_min_ratio=0.15)

    print_row(
        ["workers", "s", "client CPU s", "passes", "MB received", "MB sent", "MB a worker"], True
    )
    bounds, found = np.linspace(0, d, 17).astype(int).tolist(), []
    for count in 1, 2:
        loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(
                n_workers=count, threads_per_worker=1, processes=True, host="127.0.0.1", **loopback
            ) as cluster,
            Client(cluster.scheduler_address, direct_to_workers=True) as client,
        ):
            client_loops.append(client.loop.asyncio_loop)
            addresses, parts = list(client.nthreads()), []
            for i, (start, stop) in enumerate(itertools.pairwise(bounds)):
                part = client.submit(calls, start, stop, workers=addresses[i * count // 16])
                parts.append(da.from_delayed(part, (n, stop - start), np.int8))
            A = da.hstack(parts).persist()
            wait(A)
            fit(A[:, :: d // 320])  # loads the kernels, here and there
            passes, traffic[:] = Passes(), (0, 0)
            seconds, (cpu, result) = timed(lambda A=A: timed(lambda: fit(A), time.process_time))
            sizes = (f"{size / 1e6:.0f}" for size in (*traffic, n * d / count))
            print_row([count, f"{seconds:.1f}", f"{cpu:.1f}", passes.count, *sizes])
            found.append((seconds, result.coefs))
    (one, first), (two, second) = found
    print(
        f"\nTwo are {one / two:.2f} times as fast. The paths differ by {abs(first - second).max()}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=SHAPES, nargs="?", default="search")
    parser.add_argument("--shape", type=int, nargs=2, help="samples and variants")
    parser.add_argument("--max-features", type=int, help="where the search ends")
    parser.add_argument("--seed", type=int, default=101, help="the solver was tuned on 0")
    parser.add_argument("--folder", help="for the generated files, which are deleted afterwards")
    options = parser.parse_args()
    n, d = options.shape or SHAPES[options.part]
    print(f"{describe_machine()}. {n:,} x {d:,} genotypes.\n", flush=True)
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        part = {"search": search, "adelie": adelie, "workers": workers}[options.part]
        part(write_cohort(Path(folder, "cohort.bed"), n, d, options.seed), options)
