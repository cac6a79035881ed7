"""Fitted models that can be saved, and applied to new files and data frames."""

from dcdescent.models._model import Model, load_model

__all__ = ["Model", "load_model"]
