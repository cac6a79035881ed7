"""Rows are never dropped on a guess, and each table is split as its writer meant."""

import io

import numpy as np
import pytest

from dcdescent import InputError, datasets

ROWS = [(20 + i, f"{24.5 + i % 4}", "y" if i % 5 == 4 else "n", f"{100.25 * i}") for i in range(12)]
BODY = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
TABLE = "age,bmi,smoker,charges\n" + BODY
WORDS = "cap,ring,kind\n" + "x,n,good\nb,n,bad\nx,y,bad\nb,y,good\n" * 4


@pytest.mark.parametrize(("text", "names"), [(TABLE, "'age', 'bmi'"), (WORDS, "'cap', 'ring'")])
def test_a_cell_with_a_usual_targets_name_makes_no_header(saved, text, names):
    with pytest.raises(InputError, match=f"name the column to predict.*are {names}"):
        datasets.file(saved(text))


@pytest.mark.parametrize(
    ("text", "value", "column"),
    [(TABLE, "y", "smoker"), (TABLE, "n", "smoker"), (WORDS, "bad", "kind")],
)
def test_a_class_that_is_given_as_the_target_is_traced_to_its_column(saved, text, value, column):
    with pytest.raises(InputError, match=f"a value of '{column}'.*dataset.target={column}"):
        datasets.file(saved(text), value)
    assert len(datasets.file(saved(text), column).y) == text.count("\n") - 1


@pytest.mark.parametrize("first", ["20,24.5,n,0.0\n", ",,n,0.0\n", "NA,24.5,n,0.0\n"])
@pytest.mark.parametrize("target", ["n", "y", None])
def test_a_first_row_of_data_is_no_header(saved, first, target):
    path = saved(first + BODY)
    with pytest.raises(InputError, match=r"line 1 holds data.*dataset.header=false"):
        datasets.file(path, target)
    assert len(datasets.file(path, "x4", header=False, missing="fill").y) == 13


def test_a_second_table_is_read_only_on_request(saved):
    path = saved(TABLE + "height,mass,sex,cost\n" + BODY)
    with pytest.raises(InputError, match=r"line 2 above it holds data.*dataset.header=14"):
        datasets.file(path, "cost")
    assert len(datasets.file(path, "cost", header=14).y) == 12


@pytest.mark.parametrize("above", ["Charges, 2024\n", "Exported,2024,,\n", "rows,12\nby,me\n"])
def test_a_title_is_left_out_and_named(saved, notes, above):
    assert len(datasets.file(saved(above + TABLE), "charges").y) == 12
    assert f"above it ('{above[:4]}" in notes.text


@pytest.mark.parametrize(
    ("header", "target"), [("400,402,smoker,404", "smoker"), ("1,2,s,2020", "2020")]
)
def test_numbers_may_be_among_the_names(saved, header, target):
    assert datasets.file(saved(f"{header}\n{BODY}"), target).X.shape == (12, 3)


@pytest.mark.parametrize("options", [{}, {"delimiter": "\t"}, {"fmt": "%8.3f"}, {"newline": " \n"}])
@pytest.mark.parametrize("title", ["", "Made by a script\n"])
def test_numpys_savetxt(saved, options, title):
    values, text = np.random.default_rng(0).standard_normal((6, 3)).round(3), io.StringIO()
    np.savetxt(text, values, header=title + options.get("delimiter", " ").join("aby"), **options)
    data = datasets.file(saved(text.getvalue()))
    assert data.feature_names == ("a", "b")
    assert np.column_stack([data.X, data.y]).tolist() == values.tolist()


def test_spaces_and_tabs_separate_together(saved):
    lines = (f'{i}.5   4   {200 + i * i}\t"car model {i}"\n' for i in range(8))
    data = datasets.file(saved("".join(lines)), "x1", header=False, ignore="x4")
    assert data.X.tolist() == [[4, 200 + i * i] for i in range(8)]


def test_spaces_within_tab_separated_cells_do_not_separate(saved):
    lines = (f"{i}.5\t1 {200 + i}\tNew York\n{i}\t2 000\tSan José\n" for i in range(4))
    data = datasets.file(saved("".join(lines)), "x1", header=False)
    assert data.X[:2].tolist() == [[1200, 0], [2000, 1]]
