"""Fitted models that can be saved, and applied to new files and data frames."""

from dcdescent.models._model import Model, load_model
from dcdescent.models._model import family_behind as family_behind
from dcdescent.models._model import prediction_columns as prediction_columns
from dcdescent.models._pyfunc import served_inputs as served_inputs
from dcdescent.models._scores_file import SCORES_FILE as SCORES_FILE
from dcdescent.models._storage import NAME_IN_A_FOLDER as NAME_IN_A_FOLDER
from dcdescent.models._storage import atomically as atomically
from dcdescent.models._storage import check_destination as check_destination
from dcdescent.models._storage import check_writable as check_writable
from dcdescent.models._storage import file_at as file_at

__all__ = ["Model", "load_model"]
