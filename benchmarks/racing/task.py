"""A path to fit. The peers' own environments import this too, so it needs only NumPy and SciPy."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

THETAS = {"l1": None, "mcp": 3.0, "scad": 3.7}
TWEEDIE_POWER = 1.5
DISPERSION = 0.5  # of negative binomial counts
BOUNDS = -0.1, 0.3
N_FOLDS = 5
FOLD_SEED = 0


@dataclass
class Task:
    """The mean loss with an intercept, and a penalty on the standardised coefficients, at each λ.

    An answer is an array (steps, outputs, 1 + d) in the data's units, with the intercept first.
    """

    X: Any  # Fortran-ordered or CSC, with no constant column
    y: np.ndarray  # 0/1 if logistic, labels from 0 if multinomial, (time, event[, entry]) for Cox
    loss: str
    lams: np.ndarray
    penalty: str = "l1"
    group_size: int = 1  # neighbouring columns that enter together, with the weight √size
    folder: Path | None = None  # where it was loaded from

    @property
    def theta(self) -> float | None:
        return THETAS[self.penalty]

    @property
    def is_sparse(self) -> bool:
        return scipy.sparse.issparse(self.X)

    @property
    def is_tall(self) -> bool:
        return self.X.shape[0] > self.X.shape[1]

    @functools.cached_property
    def targets(self) -> np.ndarray:
        """y with a column for each output."""
        if self.loss == "multinomial":
            return np.eye(int(self.y.max()) + 1)[self.y.astype(int)]
        return self.y[:, 1:2] if self.loss == "cox" else self.y.reshape(len(self.y), -1)

    @functools.cached_property
    def row_major(self) -> Any:
        """X, C-ordered or CSR."""
        return self.X.tocsr() if self.is_sparse else np.ascontiguousarray(self.X)

    @functools.cached_property
    def means(self) -> np.ndarray:
        return np.asarray(self.X.mean(axis=0)).ravel()

    @functools.cached_property
    def scales(self) -> np.ndarray:
        if self.is_sparse:
            return np.sqrt(np.asarray(self.X.power(2).mean(axis=0)).ravel() - self.means**2)
        return self.X.std(axis=0)

    @functools.cached_property
    def standardised(self) -> Any:
        """X with unit variances, and centred unless it is sparse."""
        if self.is_sparse:
            return scipy.sparse.csc_matrix(self.X.multiply(1 / self.scales))
        return np.asfortranarray((self.X - self.means) / self.scales)

    @functools.cached_property
    def folds(self) -> np.ndarray:
        """Each row's fold, as adelie draws them from FOLD_SEED: it accepts no others."""
        n = len(self.y)
        order = np.random.RandomState(FOLD_SEED).choice(n, n, replace=False)
        folds = np.empty(n, np.int32)
        for fold, rows in enumerate(np.array_split(order, N_FOLDS)):
            folds[rows] = fold
        return folds

    def answer(self, coefs: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
        """The answer with these coefficients, (steps, d) or (steps, outputs, d)."""
        coefs = np.reshape(coefs, (len(coefs), -1, self.X.shape[1]))
        return np.concatenate([np.reshape(intercepts, (len(coefs), -1, 1)), coefs], axis=2)

    def unstandardised(self, coefs: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
        """The answer with these coefficients of `standardised`."""
        answer = self.answer(coefs, intercepts)
        answer[..., 1:] /= self.scales
        if not self.is_sparse:
            answer[..., 0] -= answer[..., 1:] @ self.means
        return answer

    def save(self, folder: Path) -> None:
        """Write files that both Python and R read."""
        arrays = {"y": self.y.astype(float), "lams": self.lams, "folds": self.folds}
        if self.is_sparse:
            arrays |= {name: getattr(self.X, name) for name in ("data", "indices", "indptr")}
        else:
            arrays["X"] = self.X
        for name, array in arrays.items():
            np.save(folder / name, np.asfortranarray(array))
        settings = {"loss": self.loss, "penalty": self.penalty, "group_size": self.group_size}
        (folder / "settings.json").write_text(json.dumps(settings))

    @classmethod
    def load(cls, folder: Path) -> "Task":
        """Read what `save` wrote."""
        arrays = {path.stem: np.load(path) for path in folder.glob("*.npy")}
        if "X" not in arrays:
            parts = arrays["data"], arrays["indices"], arrays["indptr"]
            arrays["X"] = scipy.sparse.csc_matrix(parts, (len(arrays["y"]), len(parts[2]) - 1))
        settings = json.loads((folder / "settings.json").read_text())
        return cls(arrays["X"], arrays["y"], lams=arrays["lams"], folder=folder, **settings)
