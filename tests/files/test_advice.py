"""One message has every doubt, and the command that it ends with works."""

import shlex

import pandas as pd
import pytest

from dcdescent import InputError, datasets
from dcdescent.models import load_model

N = 24
PASSENGERS = pd.DataFrame(
    {
        "PassengerId": range(1, N + 1),
        "y": [0, 1, 1] * 8,
        "Name, in full": [f"Person, Mr. {chr(65 + i)}" for i in range(N)],
        "Age": [None if i == 5 else 20 + i * 7 % 30 for i in range(N)],
        "Ticket": [f"A/5 {i}" if i % 3 else 1000 + i * i for i in range(N)],
        "owner's $ fare": [f"${1000 + 37 * i:,}.50" for i in range(N)],
        "Port": ["S", "C", None, "S"] * 6,
    }
)
CHOICES = "y,age,channels\n" + '1,47,"1,2"\n5,25,"2,3"\n2,27,1\n4,41,"1,3"\n' * 3


def advised(done):
    assert done.code == 1
    program, *arguments = shlex.split(done.err.splitlines()[-1])
    assert program == "dcdescent"
    return [word for word in arguments if not word.startswith("tracking.")]


def test_every_doubt_of_a_file_is_settled_by_the_second_command(dcdescent, quick_fit, saved):
    header, *lines = PASSENGERS.to_csv(index=False).splitlines()
    saved("\n".join([header, *lines[:3], "page 2", *lines[3:], "page 3"]), "my data.csv")
    given = ("dataset.path=my data.csv", "dataset.ignore=Ticket", "penalty.lam=0.1")
    first = dcdescent("pipeline=fit", "dataset=file", "output=model", *given)
    for words in ("line 5", "PassengerId", "Name, in full", "'Age', 'Port'", "owner's $ fare"):
        assert words in first.err
    second = dcdescent(*advised(first))
    assert second.code == 0, second.err
    assert "(24 rows, 6 features)" in second.out and "lam=0.1" in second.out


def test_the_advice_of_predict_works_and_changes_no_feature(dcdescent, quick_fit, predict, saved):
    quick_fit(saved("y,a,b\n" + "3,1,u\n9,2,v\n7,3,u\n13,4,v\n" * 2), "penalty=none")
    first = predict(saved("a,b\n1,w\nn.d.,u\n,u\n4,v\n", "new.csv"))
    assert "dataset.ignore" not in first.err and "dataset.categorical" not in first.err
    assert dcdescent(*advised(first)).code == 0
    assert pd.read_csv("out.csv")["prediction"].tolist() == pytest.approx([5, 6, 6, 13], abs=1e-3)
    assert load_model("model").predict("new.csv", missing="fill", missing_values="n.d.")[3] > 12


def test_no_command_is_given_while_a_doubt_has_no_safe_way_out(saved):
    path = saved("y,id,a\n" + "".join(f"{c},{i},{i % 3}\n" for i, c in enumerate("aabbaabbA")))
    with pytest.raises(InputError, match=r"(?s)'A' is nearly 'a'.*identifier") as caught:
        datasets.file(path)
    assert "This takes" not in str(caught.value)


def test_lists_of_choices_are_not_fractions(saved, notes):
    path = saved(CHOICES)
    with pytest.raises(InputError, match=r"(?s)'1,2' may be a list.*categorical=\[channels\]'$"):
        datasets.file(path)
    assert "channels=1,2" in datasets.file(path, categorical="channels").feature_names
    assert datasets.file(path, decimal="comma").X[0, 1] == 1.2
    with pytest.raises(InputError, match="'1,2' is not a finite number"):
        datasets.file(saved(CHOICES.replace("47", "47.5")))
    datasets.file(
        saved(
            CHOICES.replace('"1,', '"1+').replace('"2,', '"2+').replace(",", ";").replace("+", ",")
        )
    )
    assert "If it lists choices" in notes.text


def test_na_may_be_a_level(saved, fitted, notes):
    path = saved("y,region,spend\n" + "11,NA,1\n2,EU,2\n13,NA,3\n4,EU,4\n" * 2 + "5,EU,NA\n")
    assert len(datasets.file(path, missing="drop").y) == 4
    assert "dataset.not_missing=[NA]" in notes.text
    assert len(datasets.file(path, missing="drop", not_missing="NA").y) == 8
    model = fitted(path, missing="drop", not_missing="NA")
    assert model.predict(saved("region,spend\nNA,5\n", "new.csv")) == pytest.approx([15])


def amounts(cells):
    return "y,a\n" + "".join(f'{i * i},"{cell}"\n' for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["9.6%", "-0.5%", "12%"], [9.6, -0.5, 12]),
        (["$1,234.50", "-$7", "($20)", "500"], [1234.5, -7, -20, 500]),
        (["1.234,5 €", "7,25 €", "0"], [1234.5, 7.25, 0]),
        (["1.5", "2.25-", "(3)"], [1.5, -2.25, -3]),
        (["3.5 kg", "4 kg", "4.25kg"], [3.5, 4, 4.25]),
    ],
)
def test_amounts_of_one_unit_are_numbers_on_request(saved, cells, values):
    path = saved(amounts(cells))
    with pytest.raises(InputError, match=r"dataset.numeric=\[a\]'$"):
        datasets.file(path)
    assert datasets.file(path, numeric="a").X.ravel().tolist() == values
    assert datasets.file(path, "a", numeric="a").y.tolist() == values


@pytest.mark.parametrize(
    "cells",
    [["3.5 kg", "300 g"], ["1.5k", "500"], ["5.5%", "0.05"], ["$1.5", "€2"], ["<0.5", "<1.5"]],
)
def test_amounts_of_several_units_are_never_numbers(saved, cells):
    with pytest.raises(InputError, match="is not a finite number"):
        datasets.file(saved(amounts(cells * 2)), numeric="a")


def test_a_model_keeps_its_units(saved, fitted):
    model = fitted(saved('y,a\n2,$1.00\n4,$2\n2000,"$1,000"\n'), numeric="a")
    assert model.predict(saved('a\n"$2,500"\n3\n', "new.csv")) == pytest.approx([5000, 6])
    with pytest.raises(InputError, match=r"'€3' is not in '\$'"):
        model.predict(saved("a\n€3\n", "new.csv"))


@pytest.mark.parametrize(
    "levels", [["1Story", "2Story", "1.5Fin", "SLvl"], ["1.5Fin", "2.5Unf", "1Story"]]
)
def test_levels_may_begin_with_digits(saved, levels):
    assert datasets.file(saved(amounts(levels * 4))).X.shape[1] == len(levels)
