"""The paper's data sets, small ones that need no download, and the user's own files."""

from dcdescent._memory import memory_watch as memory_watch
from dcdescent.datasets._bundled import diabetes, digits
from dcdescent.datasets._file import file
from dcdescent.datasets._imitations import (
    e2006_log1p_imitation,
    e2006_tfidf_imitation,
    news20_binary_imitation,
    real_sim_imitation,
)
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
from dcdescent.io import ROLES as ROLES
from dcdescent.io import Dataset
from dcdescent.io import DoubtError as DoubtError
from dcdescent.io import NewRows as NewRows
from dcdescent.io import Preprocessing as Preprocessing
from dcdescent.io import counted as counted
from dcdescent.io import listing as listing
from dcdescent.io import loosely as loosely
from dcdescent.io import spell as spell
from dcdescent.io.encoding.groups import FeatureGroups as FeatureGroups
from dcdescent.io.encoding.groups import feature_groups as feature_groups
from dcdescent.io.encoding.preprocessing import with_variants as with_variants
from dcdescent.io.on_disk.plink import plink

__all__ = [
    "Dataset",
    "DatasetUnavailableError",
    "dexter",
    "diabetes",
    "digits",
    "e2006_log1p",
    "e2006_log1p_imitation",
    "e2006_tfidf",
    "e2006_tfidf_imitation",
    "file",
    "mnist",
    "news20_binary",
    "news20_binary_imitation",
    "plink",
    "real_sim",
    "real_sim_imitation",
    "synthetic",
    "ujiindoorloc",
]
