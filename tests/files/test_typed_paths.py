import pytest
from dcdescent.pipelines.common.quoting import with_inner_quotes
from hydra.core.override_parser.overrides_parser import OverridesParser


def parsed(*arguments):
    words = with_inner_quotes(list(arguments))
    return OverridesParser.create().parse_overrides([words[-1]])[0]


@pytest.mark.parametrize(
    "text",
    [
        "~/my data (copy 2)/données [v1].csv",
        "l'été & co; 100%.csv",
        'the "best" one.csv',
        "a,b=c#1.csv",
        "C:\\Users\\Zoë\\new folder\\",
        "数据.csv",
        "007",
        "true",
        "[old]",
    ],
)
@pytest.mark.parametrize("key", ["dataset.path", "dataset.target", "output", "model"])
def test_a_path_or_a_name_arrives_as_typed(key, text):
    assert parsed(f"{key}={text}").value() == text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[Größe,weight (kg), a b]", ["Größe", "weight (kg)", "a b"]),
        ("id,name", ["id", "name"]),
        ("mass [kg]", ["mass [kg]"]),
        ("['a, b',c]", ["a, b", "c"]),
        ("[]", []),
    ],
)
def test_a_list_of_columns(text, value):
    assert parsed(f"dataset.ignore={text}").value() == value


def test_hydras_own_syntax_still_works():
    assert parsed("dataset.path='a b.csv'").value() == "a b.csv"
    assert parsed("dataset.target=null").value() is None
    assert parsed("output=model-${seed}").value() == "model-${seed}"


def test_in_a_sweep_a_comma_parts_files_unless_it_is_in_a_files_name(saved):
    sweep = parsed("-m", "dataset.path=é 1.csv,é 2.csv")
    assert [value.text for value in sweep.sweep_iterator()] == ["é 1.csv", "é 2.csv"]
    path = saved("", "a,b.csv")
    assert parsed("-m", f"dataset.path={path}").value() == str(path)
