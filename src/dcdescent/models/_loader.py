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
    return importlib.import_module("dcdescent.models._pyfunc")._load_pyfunc(path, True)
