import runpy
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from bed_reader import to_bed

from dcdescent.matrices import as_source

# The command, run in this process.
dcdescent = runpy.run_path(Path(__file__).parents[1] / "pipelines" / "conftest.py")["dcdescent"]


class Counting:
    """An array that counts the entries read from it."""

    def __init__(self, values):
        self.values, self.sizes = values, []
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, 2

    def __getitem__(self, key):
        self.sizes.append(self.values[key].size)
        return self.values[key]

    def chunked(self, chunks):
        source = as_source(da.from_array(self, chunks=chunks, name=False, fancy=False))
        source.kept_bytes = 200 * len(self.values)  # a fraction of it, as of a large matrix
        return source

    @property
    def readings(self):
        return sum(self.sizes) / self.values.size


@pytest.fixture
def count_readings():
    return Counting


@pytest.fixture(scope="session")
def wide():
    """Counts 0 to 2 with correlated neighbours, and a target that twelve of them explain."""
    rng = np.random.default_rng(0)
    latent = rng.standard_normal((2, 203, 1500))
    latent[..., 1:] += 0.8 * latent[..., :-1]
    X = (latent > rng.uniform(0, 1.2, 1500)).sum(axis=0).astype(np.int8)
    X[:, 7] = 1
    y = X[:, 100:1300:100] @ rng.choice([-1.0, 1.0], 12) + rng.standard_normal(203)
    return X, y


@pytest.fixture(scope="session")
def write_plink():
    def write(path, calls, **properties):
        n, d = calls.shape
        defaults = {
            "iid": [f"s{i}" for i in range(n)],
            "sid": [f"rs{j}" for j in range(d)],
            "allele_1": ["A"] * d,
            "allele_2": ["G"] * d,
        }
        to_bed(path, np.array(calls, float), defaults | properties, num_threads=1)
        return path

    return write


@pytest.fixture(scope="session")
def cohort(wide, write_plink, tmp_path_factory):
    """A .bed file with missing calls, and its calls with NaN for them."""
    calls = np.where(np.random.default_rng(1).random(wide[0].shape) < 0.03, np.nan, wide[0])
    return write_plink(tmp_path_factory.mktemp("cohort") / "cohort.bed", calls), calls
