"""Nothing doubtful becomes a feature or vanishes, and the option that a message names works."""

import re
import shlex

import numpy as np
import pytest
from dcdescent.pipelines.common.quoting import with_inner_quotes
from hydra.core.override_parser.overrides_parser import OverridesParser

from dcdescent import InputError, datasets

N = 12


def table(name, cells):
    rows = (f'{i * i / 4},{i % 5 + 0.5},"{cell}"' for i, cell in enumerate(cells))
    return f'y,a,"{name}"\n' + "\n".join(rows)


def with_cell(cell):
    return table("dose (mg, daily)", [1, 2, cell, *[4, 9, 20] * 3])


def offered_options(message):
    """Each list that the message offers, as a shell and Hydra would read it."""
    typed = re.findall(r"""(["']dataset\.\w+=\[.*?\]["'])""", message)
    parsed = OverridesParser.create().parse_overrides(
        with_inner_quotes(shlex.split(" ".join(typed)))
    )
    return {one.key_or_group.removeprefix("dataset."): one.value() for one in parsed}


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        datasets.file(path, **options)
    return str(caught.value)


@pytest.mark.parametrize("word", ["high", "<0.5", "1_000", "inf", "1e999", "#REF!", "3,5", "10²"])
def test_a_stray_word_and_each_way_out(saved, word):
    path = saved(with_cell(word))
    message = refusal(path)
    assert f"line 4, column 'dose (mg, daily)': '{word}'" in message
    ways = offered_options(message)
    assert datasets.file(path, ignore=ways["ignore"]).feature_names == ("a",)
    assert len(datasets.file(path, skip_rows=ways["skip_rows"]).y) == N - 1
    assert datasets.file(path, missing_values=ways["missing_values"], missing="fill").X[2, 1] == 9
    as_text = datasets.file(path, categorical=ways["categorical"])
    assert f"dose (mg, daily)={word}" in as_text.feature_names


@pytest.mark.parametrize("gap", ["", " ", "NA", "n/a", "NaN", "#N/A", "?", "-", "None"])
def test_a_missing_value_is_refused_dropped_or_filled(saved, notes, gap):
    path = saved(with_cell(gap))
    message = refusal(path)
    for words in ("line 4, column 'dose (mg, daily)'", "missing=drop", "missing=fill"):
        assert words in message
    dropped = datasets.file(path, missing="drop")
    assert dropped.y.tolist() == [i * i / 4 for i in range(N) if i != 2]
    assert dropped.X[:3, 1].tolist() == [1, 2, 4]
    assert datasets.file(path, missing="fill").X[2, 1] == np.median([1, 2, *[4, 9, 20] * 3])
    assert "Left out 1 row" in notes.text and "Filled 1 missing value" in notes.text


def test_a_number_may_stand_for_a_missing_value(saved):
    assert datasets.file(saved(with_cell(-999)), missing_values=[-999], missing="fill").X[2, 1] == 9


def test_missing_text_becomes_a_level_only_on_request(saved):
    path = saved(table("garage", ["None", "big", ""] * 4))
    assert "line 4, column 'garage'" in refusal(path)
    names = datasets.file(path, missing="fill").feature_names
    assert names == ("a", "garage=(missing)", "garage=None", "garage=big")


def test_a_missing_target_is_never_filled(saved):
    path = saved("y,a\n1.5,1\n,2\n3,4\n5,8\n")
    assert "line 3, column 'y': the target is missing" in refusal(path)
    assert datasets.file(path, missing="fill").X.ravel().tolist() == [1, 4, 8]


@pytest.mark.parametrize(
    ("name", "cells", "keeps"),
    [
        ("patient", [f"P{i:03}" for i in range(N)], "categorical"),
        ("visit", [f"2024-01-{i + 1:02}" for i in range(N)], "categorical"),
        ("weight", [f"{i % 3}.5 kg" for i in range(N)], "categorical"),
        ("genotype", ["AA", "Aa", "aa"] * 4, "categorical"),
        ("id", range(N), "numeric"),
        ("PatientID", [7 * i % 13 + 100 for i in range(N)], "numeric"),
        ("USERID", [3, 5, 9] * 4, "numeric"),
        ("store_id", [3, 5, 9] * 4, "numeric"),
        ("No.", range(1, N + 1), "numeric"),
    ],
)
def test_an_identifier_and_its_like_need_a_decision(saved, name, cells, keeps):
    path = saved(table(name, cells))
    message = refusal(path)
    assert re.search(rf"line \d+, column '{name}'", message)
    assert datasets.file(path, **{keeps: offered_options(message)[keeps]}).X.shape[1] > 1
    assert datasets.file(path, ignore=[name]).feature_names == ("a",)


@pytest.mark.parametrize(
    ("name", "cells", "width"),
    [
        ("lipid", range(N, 0, -1), 1),
        ("S", range(N, 0, -1), 1),
        ("has_id", [0, 1] * 6, 1),
        ("class of travel", ["1st", "2nd", "3rd"] * 4, 3),
        ("age", ["18-25", "26-40", "65+"] * 4, 3),
        ("blood", ["A+", "A-", "0+"] * 4, 3),
        ("time", ["10:30", "11:00", "12:15"] * 4, 3),
    ],
)
def test_ordinary_columns_are_taken(saved, name, cells, width):
    assert datasets.file(saved(table(name, cells))).X.shape == (N, 1 + width)


def test_a_column_that_counts_the_rows_is_pointed_out(saved, notes):
    assert datasets.file(saved(table("day", range(N)))).feature_names == ("a", "day")
    assert "'day' only counts the rows" in notes.text


def test_the_limit_on_levels(saved):
    path = saved(table("kind", "abcd" * 3))
    assert "4 different texts" in refusal(path, max_levels=3)


def test_classes_in_words(saved, notes):
    data = datasets.file(saved("Class,a\nyes,1\nno,2.5\nyes,3\nno,4\n"))
    assert (data.task, data.y.tolist()) == ("classification", [1, -1, 1, -1])
    assert data.labels.tolist() == ["yes", "no", "yes", "no"]
    assert "'Yes' is nearly 'yes'" in refusal(saved("y,a\nyes,1\nno,2\nyes,3\nYes,4\n"))
    datasets.file(saved("y,a\nyes,1\nno,2\nyes,3\nno,4\nyse,5\n"))
    assert "Only line 6, column 'y' has the class 'yse'" in notes.text
