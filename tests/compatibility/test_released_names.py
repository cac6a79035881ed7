"""A program written against a release keeps working. Additions are allowed."""

import dataclasses
import json
import pkgutil
from pathlib import Path

import pytest
from record_release import config_keys, parameters

RELEASES = sorted(Path(__file__).parent.glob("release_*/"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def breaks(released, today):
    """The parameters that make a call fail, or mean something else, which was right before."""
    in_order = released[: released.index("*")] if "*" in released else released
    moved = [
        old
        for place, old in enumerate(in_order)
        if [old] != [new if "=" in old else new.split("=")[0] for new in today[place : place + 1]]
    ]
    offered = {*today, *(new.split("=")[0] for new in today), "*"}
    needed = [new for new in today if "=" not in new and new[0] != "*" and new not in released]
    return moved + [old for old in released[len(in_order) :] if old not in offered] + needed


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (["x", "y=1", "w=0", "*", "v=0", "z=2"], []),
        (["x=0", "y=1", "z=2"], []),
        (["x", "w=0", "y=1", "*", "z=2"], ["y=1"]),
        (["x", "*", "y=1", "z=2"], ["y=1"]),
        (["x", "y=1", "*", "z=3"], ["z=2"]),
        (["x", "y=1", "*", "z=2", "w"], ["w"]),
    ],
)
def test_the_comparison_tells_additions_from_breaks(today, expected):
    assert breaks(["x", "y=1", "*", "z=2"], today) == expected


@every_release
def test_released_names_take_the_released_arguments(release):
    faults = {}
    for dotted, released in json.loads((release / "names.json").read_text()).items():
        home, name = dotted.rsplit(".", 1)
        owner = pkgutil.resolve_name(home)
        fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
        if not hasattr(owner, name) and name not in [field.name for field in fields]:
            faults[dotted] = "is gone"
        elif released is not None and (lost := breaks(released, parameters(getattr(owner, name)))):
            faults[dotted] = lost
    assert faults == {}


@every_release
def test_released_options_keep_their_keys(release):
    for command_line, keys in json.loads((release / "config.json").read_text()).items():
        assert set(keys) <= set(config_keys(command_line)), command_line
