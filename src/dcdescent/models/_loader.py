"""What MLflow imports to load a logged model, which holds a copy of this file as its own module.

Beside that copy lies an archive of the code that predicts. It serves where dcdescent is not
installed, and never hides an installed one.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any


def _load_pyfunc(path: str) -> Any:
    if importlib.util.find_spec("dcdescent") is None:
        sys.path.append(str(Path(__file__).with_suffix(".zip")))
    _leave_rows_to_the_model()
    model = importlib.import_module("dcdescent.models").load_model(path)  # or: "Upgrade dcdescent"
    return importlib.import_module("dcdescent.models._pyfunc").WithSignature(model)


def _leave_rows_to_the_model() -> None:
    """For models of this loader alone, have MLflow check the params, and the model the rows.

    The server needs the signature's types to parse CSV. Held against them, a data frame with a
    column of int64 would be refused, and so would any array, and MLflow has no switch for that.
    """
    pyfunc: Any = sys.modules.get("mlflow.pyfunc")
    check = getattr(pyfunc, "_validate_prediction_input", None)
    if check is None or check.__module__ == __name__:
        return

    def check_params(data: Any, params: Any, input_schema: Any, *rest: Any, **named: Any) -> Any:
        is_ours = any(isinstance(one, str) and one == __name__ for one in rest)
        return check(data, params, None if is_ours else input_schema, *rest, **named)

    pyfunc._validate_prediction_input = check_params
