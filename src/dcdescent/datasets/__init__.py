"""The paper's data sets, and small ones that need no download."""

from dcdescent.datasets._bundled import diabetes, digits
from dcdescent.datasets._dataset import Dataset
from dcdescent.datasets._published import (
    dexter,
    e2006_log1p,
    e2006_tfidf,
    mnist,
    news20_binary,
    real_sim,
    ujiindoorloc,
)
from dcdescent.datasets._raw_files import DatasetUnavailableError
from dcdescent.datasets._synthetic import synthetic

__all__ = [
    "Dataset",
    "DatasetUnavailableError",
    "dexter",
    "diabetes",
    "digits",
    "e2006_log1p",
    "e2006_tfidf",
    "mnist",
    "news20_binary",
    "real_sim",
    "synthetic",
    "ujiindoorloc",
]
