"""Each public docstring explains every argument, and its example runs as it is shown."""

import doctest
import enum
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import dcdescent
from dcdescent import (
    datasets,
    estimators,
    inference,
    losses,
    measures,
    models,
    penalties,
    solvers,
    tracking,
)

MODULES = dcdescent, datasets, estimators, inference, losses, measures, models, penalties, solvers
PUBLIC = {
    name: own
    for module in (*MODULES, tracking)
    for name in module.__all__
    if callable(own := getattr(module, name))
}
# Results: their docstrings give the attributes, and their arguments are the library's own affair.
RESULTS = "Findings", "Model", "RegularizationPath"
WITH_ARGUMENTS = [
    name
    for name, own in PUBLIC.items()
    if name not in RESULTS and not (inspect.isclass(own) and issubclass(own, enum.Enum | Exception))
]


@pytest.mark.parametrize("name", WITH_ARGUMENTS)
def test_every_argument_is_explained(name):
    entries = re.findall(r"(?m)^(\w[\w, ]*)\n    \S", inspect.getdoc(PUBLIC[name]))
    assert set(inspect.signature(PUBLIC[name]).parameters) <= set(", ".join(entries).split(", "))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    plt.switch_backend("agg")
    text, names = inspect.getdoc(PUBLIC[name]), {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert example.examples and doctest.DocTestRunner().run(example).failed == 0
    plt.close("all")
