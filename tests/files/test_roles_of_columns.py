"""Events, strata, offsets, weights and lists of targets, as a file holds them."""

import numpy as np
import pytest

from dcdescent import InputError, datasets

VISITS = "n,m,years,w,dose\n3,1,2,1,0.5\n0,2,1,2,1.5\n7,4,4,0,2.5\n2,3,0.5,1,3.5\n"


def survival(*events):
    rows = (f"{i + 1},{event},{'ab'[i % 2]},{i / 2}\n" for i, event in enumerate(events))
    return "time,status,site,dose\n" + "".join(rows)


def test_a_column_with_a_role_is_no_feature(saved):
    data = datasets.file(saved(VISITS), ["m", "n"], exposure="years", weights="w")
    assert data.feature_names == ("dose",) and data.task == "regression"
    assert data.y.tolist() == [[1, 3], [2, 0], [4, 7], [3, 2]]
    assert data.offset == pytest.approx(np.log([2, 1, 4, 0.5]))
    assert data.weights.tolist() == [1, 2, 0, 1]


def test_the_fingerprint_tells_the_roles_apart(saved):
    choices = [{"ignore": "w"}, {"weights": "w"}, {"offset": "w"}]
    assert len({datasets.file(saved(VISITS), "n", **keys).fingerprint for keys in choices}) == 3


def test_brackets_are_part_of_a_name_if_a_column_has_them(saved):
    assert datasets.file(saved("[Na],Na,x\n1,2,3\n4,6,5\n"), "[Na]").y.tolist() == [1, 4]
    assert datasets.file(saved("K,Na,x\n1,2,3\n4,6,5\n"), "[Na]").y.tolist() == [2, 6]


@pytest.mark.parametrize(
    ("events", "value"),
    [
        ((1, 0, 0, 1), None),
        (("TRUE", "FALSE", "FALSE", "TRUE"), None),
        ((2, 1, 1, 2), 2),
        ((1, 2, 2, 1), 1),
        (("Dead", "alive", "lost", "dead"), "dead"),
        ((1, 0, 3, 2), [1, 2]),
    ],
)
def test_any_coding_of_events(saved, events, value):
    keys = {"event": "status", "event_value": value, "strata": "site"}
    data = datasets.file(saved(survival(*events)), "time", **keys)
    assert data.task == "survival" and data.feature_names == ("dose",)
    assert data.y.tolist() == [[1, 1, 0], [2, 0, 1], [3, 0, 0], [4, 1, 1]]


@pytest.mark.parametrize(
    ("events", "advised"),
    [((2, 1, 1), ["2"]), (("dead", "alive", "dead"), ["dead"]), ("abb", []), ((0, 1, 2), [])],
)
def test_another_coding_is_never_guessed(saved, events, advised):
    with pytest.raises(InputError, match=r"not 1 for an event.*dataset.event_value") as caught:
        datasets.file(saved(survival(*events)), "time", event="status")
    assert caught.value.overrides == [f"dataset.event_value={one}" for one in advised]
    assert f"dataset.event_value={events[1]} makes '{events[1]}' the event" in str(caught.value)


def test_a_row_with_a_gap_in_any_role_is_left_out_on_request(saved):
    path = saved(VISITS.replace("0,2,1,2", "0,2,,2").replace("2,3,0.5", "2,NA,0.5"))
    with pytest.raises(InputError, match=r"(?s)line 5.*target is missing.*line 3.*offset is miss"):
        datasets.file(path, ["n", "m"], offset="years")
    data = datasets.file(path, ["n", "m"], offset="years", missing="fill")
    assert (data.y.tolist(), data.offset.tolist()) == ([[3, 1], [7, 4]], [2, 4])


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (VISITS, {"target": "n", "exposure": "w"}, "line 4, column 'w': an exposure must be above"),
        (VISITS.replace(",0,2.5", ",-1,2.5"), {"target": "n", "weights": "w"}, "line 4.*negative"),
        (VISITS, {"target": "n", "offset": "yeras"}, "dataset.offset names. Did you mean 'years'"),
        (VISITS, {"target": ["n", "k"]}, "no column 'k', which dataset.target names"),
        (VISITS, {"target": "n,m"}, r"dataset.target=\[n,m\]"),
        (VISITS, {"target": "n", "weights": "n"}, "'n' is a target already"),
        (VISITS, {"target": "n", "offset": "w", "exposure": "years"}, "offset or dataset.exposure"),
        (VISITS, {"target": "n", "strata": "w"}, "needs dataset.event"),
        (survival(1, 0), {"target": ["time", "site"]}, "needs numbers, but the column 'site'"),
        (survival(1, 0), {"target": "time", "event": "status", "event_value": 2}, "holds '0', '1'"),
    ],
)
def test_the_cause_is_named(saved, content, keys, words):
    with pytest.raises(InputError, match=words):
        datasets.file(saved(content), **keys)
