"""A model of format 2 reads its files as the release that saved it did."""

import json
from contextlib import chdir
from pathlib import Path

import pytest
from released_files import FILES, write_files

from dcdescent.models import _pyfunc, load_model

RECORDED = json.loads((Path(__file__).parent / "release_a92f045" / "files.json").read_text())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with chdir(path := tmp_path_factory.mktemp("files")):
        write_files()
    return path


@pytest.mark.parametrize("name", FILES)
def test_a_saved_model_predicts_as_it_did(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    text, features, predictions = RECORDED[name]
    Path("released").write_text(text)
    assert json.loads(text)["format_version"] == 2
    logged = _pyfunc._load_pyfunc("released").get_raw_model()  # as its MLflow model asks for it
    for model in (logged, load_model(logged.save("again"))):
        assert model.selected_features == features
        assert model.predict(name, **FILES[name][1]) == pytest.approx(predictions)
