"""MLflow's way into a saved model. Logged models name this module, so it must keep its name."""

from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io.encoding.preprocessing import Column
from dcdescent.models._model import Model, load_model, prediction_columns

# MLflow parses CSV with pandas, which takes these for a gap.
_LOST_IN_CSV = {"NA", "N/A", "n/a", "#N/A", "<NA>", "None", "NULL", "null", "NaN", "nan"}
_WIDEST_DENSE_EXAMPLE = 10_000


class _ForMlflow:
    def __init__(self, model: Model) -> None:
        self._model = model

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """An array, or with `times` or `probabilities` the table that pipeline=predict writes."""
        import pandas as pd

        params = params or {}
        if isinstance(model_input, dict):  # columns by name, as a served model gets them
            model_input = pd.DataFrame({key: np.atleast_1d(v) for key, v in model_input.items()})
        elif isinstance(model_input, list) and model_input and isinstance(model_input[0], dict):
            model_input = pd.DataFrame(model_input)
        options = {} if params.get("offset") is None else {"offset": params["offset"]}
        rows = self._model.read(self._checked(model_input), **options)
        times, with_probabilities = params.get("times", []), params.get("probabilities", False)
        if len(times) or with_probabilities:
            return pd.DataFrame(prediction_columns(self._model, rows, times, with_probabilities))
        return self._model.predict(rows)

    def get_raw_model(self) -> Model:
        return self._model

    def _checked(self, model_input: Any) -> Any:
        return model_input


class WithSignature(_ForMlflow):
    """What a model is loaded as that was logged with a signature."""

    def _checked(self, model_input: Any) -> Any:
        for column in _columns_in_use(self._model) or ():
            lost = _LOST_IN_CSV.intersection(column.levels or ())
            is_there = lost and column.name in getattr(model_input, "columns", ())
            if is_there and model_input[column.name].isna().any():
                raise InputError(
                    f"A gap in '{column.name}' may be its level '{min(lost)}', which MLflow reads "
                    'from CSV as a gap. Send these rows as JSON, with "" for a true gap.'
                )
        return model_input


def served_inputs(model: Model) -> tuple[Any, list[str], dict[str, Any]]:
    """A made-up row, those of its columns that may be absent, and the default of each param.

    The row is a data frame of text and floats, or a matrix if the features have no names.
    """
    import pandas as pd

    learnt, family = model._preprocessing, model.family
    params: dict[str, Any] = {"offset": None} if family.needs_offset else {}
    params |= {"times": []} if family.hazards else {}
    params |= {"probabilities": False} if model.has_probabilities else {}
    if (columns := _columns_in_use(model)) is None:
        row = sparse.csr_matrix((1, model.n_features))
        return row if model.n_features > _WIDEST_DENSE_EXAMPLE else row.toarray(), [], params
    cells: dict[str, Any] = {}
    for one in columns:
        if one.levels:
            cells[one.name] = one.encoded_levels[int(np.argmax(one.fill))] or one.levels[-1]
        else:
            cells[one.name] = str(one.fill[0]) if one.name in learnt.units else one.fill[0]
    known = {"offset": 0.0, "exposure": 1.0, "strata": next(iter(family.hazards), "")}
    optional = {name: known[role] for role, name in learnt.roles.items() if role in known}
    return (
        pd.DataFrame([optional | cells])[[*(cells | optional)]],
        [*optional.keys() - cells],
        params,
    )


def _columns_in_use(model: Model) -> list[Column] | None:
    """A model without features takes the first column, since its input must show how many rows."""
    features = model.support if len(model.support) else np.zeros(1, int)
    named = model._preprocessing.by_name(features)
    return named and [column for column, _ in named[0].columns_behind(named[1])]


def _load_pyfunc(path: str) -> _ForMlflow:
    """For the models that earlier releases logged, which have no signature."""
    return _ForMlflow(load_model(path))
