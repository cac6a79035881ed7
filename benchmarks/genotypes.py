"""A generated cohort in PLINK's format, written without ever being in memory."""

from pathlib import Path

import numpy as np

_LINKED = 20  # variants in a run, each of which copies most haplotypes of the one before
_MISSING = 0.005
_CAUSAL = 100


def write_cohort(path: Path, n: int, d: int, seed: int = 0) -> Path:
    """Allele frequencies are 1/16 to 1/2, and neighbours correlate by about 7/8."""
    rng, width = np.random.default_rng(seed), -(-n // 4)
    pairs = np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3  # a byte holds four pairs
    codes = (np.array([3, 2, 2, 0])[pairs] << np.arange(0, 8, 2)).sum(axis=1).astype(np.uint8)

    def bits(runs: int, halvings: np.ndarray) -> np.ndarray:
        """Each is set with probability 2^−halvings."""
        out = np.full((runs, -(-width // 8)), 2**64 - 1, np.uint64)
        for turn in range(halvings.max()):
            drawn = rng.bit_generator.random_raw(out.shape)
            np.bitwise_and(out, drawn, out=out, where=turn < halvings)
        return out.view(np.uint8)[:, :width]

    with path.open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        step = _LINKED * max(2**18 // width, 1)
        for first in range(0, d, step):
            runs = -(-min(step, d - first) // _LINKED)
            block = np.empty((runs, _LINKED, width), np.uint8)
            rarity = rng.integers(1, 5, (runs, 1))
            block[:, 0] = bits(runs, rarity)
            for j in range(1, _LINKED):
                is_new = bits(runs, np.array([[3]]))
                block[:, j] = block[:, j - 1] & ~is_new | bits(runs, rarity) & is_new
            packed = codes[block.reshape(-1, width)[: d - first]].ravel()
            gaps = rng.integers(0, 4 * packed.size, int(4 * _MISSING * packed.size))
            shifts = (2 * (gaps % 4)).astype(np.uint8)
            packed[gaps // 4] = packed[gaps // 4] & ~(3 << shifts) | 1 << shifts
            file.write(packed)
    path.with_suffix(".fam").write_text("".join(f"f{i} s{i} 0 0 0 -9\n" for i in range(n)))
    path.with_suffix(".bim").write_text("".join(f"1\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(d)))
    return path


def trait(X, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A target of which 100 variants explain half the variance, and those variants."""
    rng = np.random.default_rng(seed)
    causal = np.sort(rng.choice(X.shape[1], _CAUSAL, replace=False))
    calls = np.asarray(X[:, causal], float)
    calls = np.nan_to_num((calls - np.nanmean(calls, axis=0)) / np.nanstd(calls, axis=0))
    signal = calls @ rng.standard_normal(_CAUSAL)
    return signal / signal.std() + rng.standard_normal(len(signal)), causal
