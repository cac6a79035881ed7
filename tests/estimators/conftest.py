from pathlib import Path

import pytest

STRICT = ["error::sklearn.exceptions.ConvergenceWarning", "error::RuntimeWarning"]


def pytest_collection_modifyitems(items):
    """Here a warning that a test does not expect is a failure."""
    for item in items:
        if item.path.parent == Path(__file__).parent and "conventions" not in item.path.name:
            item.add_marker(pytest.mark.filterwarnings(*STRICT), append=False)
