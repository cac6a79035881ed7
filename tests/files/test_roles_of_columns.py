"""Events, strata, entries, offsets, weights and lists of targets, as a file holds them."""

import numpy as np
import pytest

from dcdescent import DCSurvival, InputError, datasets
from dcdescent.models import Model, load_model

VISITS = "n,m,years,w,dose\n3,1,2,1,0.5\n0,2,1,2,1.5\n7,4,4,0,2.5\n2,3,0.5,1,3.5\n"
SPELLS = "start,stop,dead,dose\n0,2,0,0.5\n2,5,1,1.5\n1,3,1,2.5\n0.5,4,1,0.2\n"
OF_SPELLS = {"target": "stop", "event": "dead", "entry": "start"}


def survival(*events):
    rows = (f"{i + 1},{event},{'ab'[i % 2]},{i / 2}\n" for i, event in enumerate(events))
    return "time,status,site,dose\n" + "".join(rows)


def test_a_column_with_a_role_is_no_feature(saved):
    data = datasets.file(saved(VISITS), ["m", "n"], exposure="years", weights="w")
    assert data.feature_names == ("dose",) and data.task == "regression"
    assert data.y.tolist() == [[1, 3], [2, 0], [4, 7], [3, 2]]
    assert data.offset == pytest.approx(np.log([2, 1, 4, 0.5]))
    assert data.weights.tolist() == [1, 2, 0, 1]


def test_times_of_entry_stay_with_their_rows(saved, notes):
    path = saved(SPELLS.replace("2,5", ",5"))
    data = datasets.file(path, **OF_SPELLS, missing="fill")
    assert data.feature_names == ("dose",) and "always below" not in notes.text
    assert (data.entry.tolist(), data.y[:, 0].tolist()) == ([0, 1, 0.5], [2, 3, 4])
    other = datasets.file(
        saved(SPELLS.replace("2,5", ",5").replace("1,3", "2,3")), **OF_SPELLS, missing="fill"
    )
    assert other.fingerprint != data.fingerprint


def test_times_of_entry_beside_a_matrix_on_disk(saved, tmp_path):
    np.save(tmp_path / "X.npy", np.arange(8.0).reshape(4, 2))
    table = saved(SPELLS.replace("2,5", "NA,5"))
    data = datasets.file(tmp_path / "X.npy", target_path=table, **OF_SPELLS, missing="drop")
    assert data.X.shape == (3, 2) and data.entry.tolist() == [0, 1, 0.5]


def test_a_model_predicts_with_and_without_its_column_of_entries(saved, tmp_path):
    data = datasets.file(path := saved(SPELLS), **OF_SPELLS)
    estimator = DCSurvival(penalty="l1", alpha=0.01).fit(data.X, data.y)
    model = load_model(Model.from_estimator(estimator, data).save(tmp_path / "model"))
    assert model.selected_features == ["dose"]
    for source in (path, data, saved("dose\n0.5\n1.5\n2.5\n0.2\n", "new.csv")):
        assert model.predict(source) == pytest.approx(estimator.predict(data.X))
    for source in (path, data):
        assert model.read(source).roles["entry"].tolist() == [0, 2, 1, 0.5]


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
        (VISITS, {"target": "n", "weights": "w", "columns": "w*"}, "no feature is left"),
        (VISITS, {"target": "n", "strata": "w"}, "needs dataset.event"),
        (SPELLS, {"target": "stop", "entry": "start"}, "dataset.entry .* needs dataset.event"),
        (SPELLS.replace("2,5", "5,5"), OF_SPELLS, "line 3, column 'start'.* below its time"),
        (SPELLS.replace("2,5", ",5"), OF_SPELLS, "line 3.* time of entry is missing"),
        (survival(1, 0), {"target": ["time", "site"]}, "needs numbers, but the column 'site'"),
        (survival(1, 0), {"target": "time", "event": "status", "event_value": 2}, "holds '0', '1'"),
    ],
)
def test_the_cause_is_named(saved, content, keys, words):
    with pytest.raises(InputError, match=words):
        datasets.file(saved(content), **keys)
