"""The parts of `pipeline=fit` and `pipeline=predict`."""
