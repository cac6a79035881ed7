"""The paper's data sets, small ones that need no download, and the user's own files."""

from dcdescent._memory import memory_watch as memory_watch
from dcdescent.datasets._bundled import diabetes, digits
from dcdescent.datasets._dataset import Dataset
from dcdescent.datasets._files import file
from dcdescent.datasets._files.advice import DoubtError as DoubtError
from dcdescent.datasets._files.groups import FeatureGroups as FeatureGroups
from dcdescent.datasets._files.groups import feature_groups as feature_groups
from dcdescent.datasets._files.on_disk_features import with_variants as with_variants
from dcdescent.datasets._files.options import ROLES as ROLES
from dcdescent.datasets._files.preprocessing import NewRows as NewRows
from dcdescent.datasets._files.preprocessing import Preprocessing as Preprocessing
from dcdescent.datasets._files.spelling import counted as counted
from dcdescent.datasets._files.spelling import listing as listing
from dcdescent.datasets._files.spelling import loosely as loosely
from dcdescent.datasets._files.spelling import spell as spell
from dcdescent.datasets._imitations import (
    e2006_log1p_imitation,
    e2006_tfidf_imitation,
    news20_binary_imitation,
    real_sim_imitation,
)
from dcdescent.datasets._plink import plink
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
