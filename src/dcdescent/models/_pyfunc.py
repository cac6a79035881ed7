"""MLflow's way into a saved model. Logged models name this module, so it must keep its name."""

from typing import Any

import numpy as np

from dcdescent.models._model import Model, load_model


class _ForMlflow:
    def __init__(self, model: Model) -> None:
        self._model = model

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> np.ndarray:
        if isinstance(model_input, dict):  # columns by name, as a served model gets them
            import pandas as pd

            model_input = pd.DataFrame({key: np.atleast_1d(v) for key, v in model_input.items()})
        return self._model.predict(model_input)

    def get_raw_model(self) -> Model:
        return self._model


def _load_pyfunc(path: str) -> _ForMlflow:
    return _ForMlflow(load_model(path))
