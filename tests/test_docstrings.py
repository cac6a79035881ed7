"""Each public docstring explains every argument, and its example runs as it is shown."""

import doctest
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
    and (">>>" in own.__doc__ or not name.endswith("Error"))
}
NEVER_BUILT_BY_USERS = "Findings", "Model", "RegularizationPath", "Status"
NEVER_BUILT_BY_USERS += "Run", "Store", "StoredRun", "StoreError"
WITH_EXAMPLES = [name for name, own in PUBLIC.items() if ">>>" in own.__doc__]


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - NEVER_BUILT_BY_USERS))
def test_every_argument_is_explained(name):
    entries = re.findall(r"(?m)^(\w[\w, ]*)\n    \S", inspect.getdoc(PUBLIC[name]))
    assert set(inspect.signature(PUBLIC[name]).parameters) <= set(", ".join(entries).split(", "))


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name):
    plt.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    assert example.examples and doctest.DocTestRunner().run(example).failed == 0
    plt.close("all")


def test_only_what_is_for_subclasses_lacks_an_example():
    """The pages on extending work through those."""
    bases = {"Loss", "Penalty", "SeparablePenalty", "CoupledPenalty", "Smooth", "check_smooth"}
    bases |= {"Solver", "CoordinateSolver", "BlockState", "RunState", "Stationarity"}
    assert PUBLIC.keys() - set(WITH_EXAMPLES) == bases
