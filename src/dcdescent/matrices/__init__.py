"""The only place that knows a matrix's layout, type or residence.

These names serve the solvers and estimators. They are not for users, and may change.
"""

from dcdescent._arrays import as_array as as_array
from dcdescent._arrays import read_columns as read_columns
from dcdescent.matrices._base import Entries as Entries
from dcdescent.matrices._base import Matrix as Matrix
from dcdescent.matrices._beside import Beside as Beside
from dcdescent.matrices._digest import Digest as Digest
from dcdescent.matrices._digest import Undigested as Undigested
from dcdescent.matrices._genotypes import Genotypes as Genotypes
from dcdescent.matrices._intake import READ_IN_PLACE as READ_IN_PLACE
from dcdescent.matrices._intake import as_matrix as as_matrix
from dcdescent.matrices._intake import as_source as as_source
from dcdescent.matrices._mixed import Mixed as Mixed
from dcdescent.matrices._scaled import Scaled as Scaled
from dcdescent.matrices._sharing import Request as Request
from dcdescent.matrices._sharing import digest_together as digest_together
from dcdescent.matrices._sharing import expect_together as expect_together
from dcdescent.matrices._source import Source as Source
from dcdescent.matrices._store import ColumnStore as ColumnStore
from dcdescent.matrices._variants import describe_variants as describe_variants
from dcdescent.matrices._variants import read_variants as read_variants
