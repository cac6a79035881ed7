import pytest
from dcdescent.pipelines.fit import report

from dcdescent import datasets, tracking
from dcdescent.models import load_model

FIT = ("pipeline=fit", "dataset=diabetes", "penalty.lam=0.1", "output=model")


@pytest.mark.usefixtures("with_plots")
def test_the_model_is_shown_before_it_is_drawn_and_logged(dcdescent, monkeypatch):
    def note(module, name, original):
        def noted(*arguments):
            print(f"<{name}>")
            return original(*arguments)

        monkeypatch.setattr(module, name, noted)

    note(tracking, "open_store", tracking.open_store)
    note(report, "write_plots", lambda *_: [])
    done = dcdescent(*FIT)
    shown = done.out.index("(intercept)")
    assert shown < done.out.index("<open_store>") and shown < done.out.index("<write_plots>")
    (used,) = done.run.inputs.dataset_inputs
    assert used.dataset.name == "diabetes"
    assert datasets.diabetes().fingerprint.startswith(used.dataset.digest)


def test_a_store_that_cannot_be_opened_costs_no_model(dcdescent, monkeypatch, tmp_path):
    (tmp_path / "notes.txt").write_text("not a database" * 100)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///notes.txt")
    monkeypatch.setattr(report, "write_plots", lambda *_: [])
    done = dcdescent(*FIT)
    assert done.code == 1 and "Cannot open the MLflow store" in done.err
    assert load_model("model").selected_features[0] in done.out
