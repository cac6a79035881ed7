"""From files as people save them to a matrix and a target, and from new rows to a model's features.

`formats/` has a reader for each format, `tables/` what they share, `encoding/` the way from a table
to a matrix, and `on_disk/` the matrices that stay where they are. `loading` is the way in. It loads
pyarrow, so import it where it is needed. These names are not for users, and may change.
"""

from dcdescent.io.advice import DoubtError as DoubtError
from dcdescent.io.dataset import Dataset as Dataset
from dcdescent.io.dataset import Task as Task
from dcdescent.io.encoding.preprocessing import NewRows as NewRows
from dcdescent.io.encoding.preprocessing import Preprocessing as Preprocessing
from dcdescent.io.options import ROLES as ROLES
from dcdescent.io.spelling import counted as counted
from dcdescent.io.spelling import listing as listing
from dcdescent.io.spelling import loosely as loosely
from dcdescent.io.spelling import spell as spell
