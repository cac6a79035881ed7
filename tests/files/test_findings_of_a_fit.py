"""What `pipeline=fit` says of its features, and the page that it writes."""

import base64
import shlex
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

from dcdescent import DCClassifierCV, DCRegressorCV, infer
from dcdescent.models import load_model

NAMES = ["<script>x</script>", "a & b", *(f"x{j}" for j in range(2, 8))]


class Contents(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts += filter(None, [text.strip()])


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((400, 8)), columns=NAMES)
    z = X.iloc[:, 0] - X.iloc[:, 1]
    targets = {
        "amount": z + rng.standard_normal(400),
        "kind": np.where(z + rng.logistic(size=400) > 0, "yes", "no"),
        "visits": rng.poisson(rng.gamma(1, 5 * np.exp(z / 2))),
        "days": rng.exponential(np.exp(-z)),
        "dead": (np.arange(400) % 5 > 0) * 1,
    }
    X.assign(**targets).to_csv(tmp_path / "data.csv", index=False)
    return X, targets


def of(target):
    return f"dataset.target={target}", "dataset.columns=[*x*,a *]", "hydra.run.dir=job"


@pytest.mark.parametrize(
    ("target", "search", "overrides"),
    [
        ("amount", DCRegressorCV(), []),
        ("amount", DCRegressorCV(), ["pipeline.inference=split"]),
        ("kind", DCClassifierCV(), ["pipeline.class_weight=balanced"]),
    ],
)
def test_the_command_tests_as_python_does(table, quick_fit, tmp_path, target, search, overrides):
    done, (X, targets) = quick_fit("data.csv", *of(target), "pipeline.fdr=0.02", *overrides), table
    method = "split" if "split" in str(overrides) else "score"
    found, written = (
        infer(search, X, targets[target], method, 0.02),
        pd.read_csv(tmp_path / "job/inference.csv"),
    )
    assert written["feature"].tolist() == NAMES and ("frequency" in written) == (method == "split")
    np.testing.assert_allclose(written["q_value"], found.q_values, rtol=0.05)
    np.testing.assert_allclose(written["upper"], found.upper, atol=1e-6)
    size = len(load_model("model").support)
    assert f"2 of {size} selected features are discoveries" in done.out and "2%" in done.out
    assert f"{found.lower[1]:.3g} to {found.upper[1]:.3g}" in done.out


def test_tests_can_be_skipped_or_not_apply(table, quick_fit, tmp_path):
    for override, said in (
        ("pipeline.inference=none", ""),
        ("loss=huber", "no p-values for the Huber"),
    ):
        done = quick_fit("data.csv", *of("amount"), override)
        assert said in done.out and "q-value" not in done.out
        assert not (tmp_path / "job/inference.csv").exists()


def test_a_failure_of_the_tests_loses_nothing(table, quick_fit, tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr("dcdescent.inference.infer_from", fail)
    done = quick_fit("data.csv", *of("amount"))
    assert "could not be tested" in done.err and load_model("model").support.size
    assert any("MemoryError" in text for text in Contents(tmp_path / "job/report.html").texts)


@pytest.mark.parametrize(
    ("target", "overrides", "measure", "null"),
    [
        ("visits", ["loss=poisson"], "D²", 0.0),
        ("kind", [], "AUC", 0.5),
        ("days", ["dataset.event=dead"], "concordance", 0.5),
    ],
)
def test_the_page_stands_alone(table, dcdescent, tmp_path, target, overrides, measure, null):
    words = ["pipeline=fit", "dataset=file", "dataset.path=data.csv", *of(target), *overrides]
    run, client = dcdescent(*words).run, MlflowClient()
    page, model = Contents(tmp_path / "job/report.html"), load_model("job/model.json")
    assert "script" not in page.tags and {NAMES[0], NAMES[1], "95% interval"} <= set(page.texts)
    assert len(page.addresses) == 3
    for address in page.addresses:
        assert base64.b64decode(address.removeprefix("data:image/png;base64,")).startswith(
            b"\x89PNG"
        )
    ours, without = map(float, page.texts[page.texts.index(measure) + 1 :][:2])
    assert without == pytest.approx(null, abs=0.06) and ours > without + 0.15
    assert any("overdispersed" in text for text in page.texts) == (target == "visits")

    assert run.data.metrics["selected_discoveries"] >= 2
    assert {"report.html", "inference.csv"} <= {
        own.path for own in client.list_artifacts(run.info.run_id)
    }
    assert " dataset.path=data.csv " in page.texts[-1]
    assert dcdescent(*shlex.split(page.texts[-1])[1:], "output=again").code == 0
    np.testing.assert_array_equal(load_model("again").weights, model.weights)
