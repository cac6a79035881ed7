"""What MLflow imports to load a logged model, which holds a copy of this file as its own module.

Beside that copy lies an archive of the code that predicts. It serves where dcdescent is not
installed, and never hides an installed one.
"""

import importlib
import importlib.util
import inspect
import logging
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
    So a private function is wrapped. If it is not as expected, it is left alone, and the model
    takes the rows that MLflow lets through.
    """
    pyfunc: Any = sys.modules.get("mlflow.pyfunc")
    check: Any = getattr(pyfunc, "_validate_prediction_input", None)
    if pyfunc is None or getattr(check, "__module__", None) == __name__:
        return
    try:
        signature = inspect.signature(check)
    except (TypeError, ValueError):
        signature = inspect.Signature()
    if not {"input_schema", "flavor"} <= signature.parameters.keys():
        logging.getLogger(__name__).warning(
            "This version of MLflow holds rows to the model's signature: give it a data frame of "
            "floats and text, or install the version in the model's requirements.txt."
        )
        return

    def check_params(*given: Any, **named: Any) -> Any:
        call = signature.bind(*given, **named)
        if call.arguments.get("flavor") == __name__:
            call.arguments["input_schema"] = None
        return check(*call.args, **call.kwargs)

    pyfunc._validate_prediction_input = check_params
