"""The one way to a model: `fit(spec, data, progress, checkpoint)` gives an `Outcome`.

The estimators, `regularization_path` and the command each build a `Spec` and read the outcome.
These names serve them. They are not for users, and may change.
"""

from dcdescent.fitting._by_name import ByColumn as ByColumn
from dcdescent.fitting._by_name import by_name as by_name
from dcdescent.fitting._criteria import linear_scores as linear_scores
from dcdescent.fitting._data import Data as Data
from dcdescent.fitting._data import read_data as read_data
from dcdescent.fitting._data import read_matrix as read_matrix
from dcdescent.fitting._data import read_weights as read_weights
from dcdescent.fitting._defaults import settle as settle
from dcdescent.fitting._design.bounds import read_bounds as read_bounds
from dcdescent.fitting._design.folds import Fold as Fold
from dcdescent.fitting._design.folds import make_folds as make_folds
from dcdescent.fitting._design.orthonormal import groups_by_size as groups_by_size
from dcdescent.fitting._fit import fit as fit
from dcdescent.fitting._fit import fit_choice as fit_choice
from dcdescent.fitting._fits import Fit as Fit
from dcdescent.fitting._fits import dense as dense
from dcdescent.fitting._fits import used_features as used_features
from dcdescent.fitting._new_rows import check_offset_is_given as check_offset_is_given
from dcdescent.fitting._new_rows import routing_advice as routing_advice
from dcdescent.fitting._new_rows import selected_columns as selected_columns
from dcdescent.fitting._new_rows import variant_labels as variant_labels
from dcdescent.fitting._new_rows import with_offset as with_offset
from dcdescent.fitting._outcome import Curve as Curve
from dcdescent.fitting._outcome import Outcome as Outcome
from dcdescent.fitting._outcome import RegularizationPath as RegularizationPath
from dcdescent.fitting._spec import LASSO_THETA as LASSO_THETA
from dcdescent.fitting._spec import GridSpec as GridSpec
from dcdescent.fitting._spec import SearchSpec as SearchSpec
from dcdescent.fitting._spec import Spec as Spec
from dcdescent.fitting._spec import is_lasso as is_lasso
from dcdescent.fitting._spec import with_fields as with_fields
