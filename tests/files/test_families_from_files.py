"""Each family from a file to a saved model and to predictions, checked against peers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model, metrics

from dcdescent import InputError, estimators
from dcdescent.models import Model, load_model

FEATURES = ["a", "b", "c"]
PLAIN = ("penalty=none", "tol=1e-10")
COX = ("dataset.target=time", "dataset.event=dead")


@pytest.fixture
def frame():
    rng, n = np.random.default_rng(0), 150
    frame = pd.DataFrame(rng.standard_normal((n, 3)), columns=FEATURES)
    z, years = 0.8 * frame["a"] - 0.5 * frame["b"], rng.uniform(0.5, 3, n)
    noisy = np.column_stack([z, -z, frame["b"]]) + rng.gumbel(size=(n, 3))
    return frame.assign(
        years=years,
        log_years=np.log(years),
        w=rng.uniform(0.2, 3, n),
        visits=rng.poisson(years * np.exp(z)),
        cost=rng.gamma(3, np.exp(z) / 3),
        height=z + rng.standard_normal(n),
        kind=np.array(["cat", "dog", "eel"])[noisy.argmax(axis=1)],
        ill=np.where(noisy[:, 0] > noisy[:, 1], "yes", "no"),
        time=np.ceil(10 * rng.exponential(np.exp(-z))),
        dead=(rng.random(n) < 0.7).astype(int),
        site=rng.choice(["north", "south"], n),
    )


@pytest.fixture
def file_of(frame, tmp_path):
    """Write the features and some other columns, perhaps changed."""

    def write(*columns, name="train.csv", **changed):
        frame.assign(**changed)[[*FEATURES, *columns]].to_csv(tmp_path / name, index=False)
        return name

    return write


def written(done):
    assert done.code == 0, done.err
    return pd.read_csv("out.csv")


def test_counts_with_an_exposure(quick_fit, predict, file_of, frame):
    keys = ("loss=poisson", "dataset.target=visits", *PLAIN)
    done = quick_fit(file_of("visits", "log_years"), *keys, "dataset.offset=log_years")
    assert done.run.data.metrics["held_out_d2"] > 0.4
    peer = linear_model.PoissonRegressor(alpha=0, tol=1e-10)
    peer.fit(frame[FEATURES], frame["visits"] / frame["years"], sample_weight=frame["years"])
    rates = peer.predict(frame[FEATURES])
    counts, done = rates * frame["years"].to_numpy(), predict("train.csv")
    assert written(done)["prediction"].tolist() == pytest.approx(counts, rel=1e-5)
    by_exposure = frame["years"] * frame["visits"].sum() / frame["years"].sum()
    own, null = (metrics.mean_poisson_deviance(frame["visits"], m) for m in (counts, by_exposure))
    assert f"D² {1 - own / null:.4g}, deviance {own:.4g}" in done.out

    new = file_of(name="new.csv")
    assert "the column 'log_years'" in predict(new).err
    found = written(predict(new, "dataset.offset=0"))["prediction"]
    assert found.tolist() == pytest.approx(rates, rel=1e-5)
    model, X = load_model("model"), frame[FEATURES].to_numpy()
    assert model.predict(X, offset=frame["log_years"]) == pytest.approx(counts, rel=1e-5)
    assert model.predict(frame[[*FEATURES, "years"]], exposure="years") == pytest.approx(
        counts, 1e-5
    )
    with pytest.raises(InputError, match="fitted with an offset"):
        model.predict(X)

    gap = file_of("log_years", name="new.csv", log_years=frame["log_years"].drop(4))
    assert "line 6, column 'log_years': the offset is missing" in predict(gap).err
    assert np.flatnonzero(np.isnan(model.predict(gap, missing="fill"))).tolist() == [4]


@pytest.mark.parametrize(("column", "is_doubted"), [("years", True), ("log_years", False)])
def test_an_exposure_that_is_given_as_the_offset(quick_fit, file_of, frame, column, is_doubted):
    path = file_of("visits", column, years=12 * frame["years"], log_years=frame["log_years"] + 3)
    keys = ("loss=poisson", "dataset.target=visits", f"dataset.offset={column}")
    done = quick_fit(path, *keys, "penalty.lam=100", "pipeline.holdout=0")
    assert ("name it with dataset.exposure" in done.err) == is_doubted


@pytest.mark.parametrize(
    ("loss", "score"), [("poisson", "d2"), ("squared", "r2"), ("quantile", "d2")]
)
def test_an_offset_earns_a_model_nothing(quick_fit, file_of, frame, loss, score):
    known = 3 * frame["log_years"]
    y = np.random.default_rng(0).poisson(np.exp(known)) if loss == "poisson" else known + frame["c"]
    keys = (f"loss={loss}", "dataset.offset=known", "penalty=l1", "penalty.lam=1000")
    found = quick_fit(file_of("y", "known", y=y, known=known), *keys).run.data.metrics
    assert found["nnz"] == 0 and -0.2 < found[f"held_out_{score}"] <= 0


def test_a_doubt_is_shown_once_with_names_and_keys(quick_fit, file_of, frame):
    path = file_of("visits", "came", came=1 * (frame["visits"] > 0))
    done = quick_fit(path, "dataset.target=visits", "loss=poisson", "penalty.lam=0.05")
    (line,) = (line for line in (done.out + done.err).splitlines() if "single out" in line)
    assert "features 'came'" in line and "pipeline.l2=0.01" in line and "penalty=l1" in line


def test_the_only_counts_above_zero_are_not_held_out(quick_fit, file_of):
    path = file_of("y", y=[3, 3] + [0] * 148)
    quick_fit(path, "loss=poisson", "penalty.lam=100", "pipeline.holdout=0.9")
    assert load_model("model").predict(path) == pytest.approx(np.full(150, 6 / 150))


@pytest.mark.parametrize(("loss", "power"), [("gamma", 2), ("tweedie", 1.5)])
def test_weighted_amounts(quick_fit, predict, file_of, frame, loss, power):
    keys = (f"loss={loss}", "dataset.target=cost", "dataset.weights=w")
    quick_fit(file_of("cost", "w"), *keys, *PLAIN)
    peer = linear_model.TweedieRegressor(power=power, alpha=0, link="log", tol=1e-10)
    means = peer.fit(frame[FEATURES], frame["cost"], frame["w"]).predict(frame[FEATURES])
    done = predict(file_of("cost", "w", cost=frame["cost"].mask(frame.index == 0, -1)))
    assert written(done)["prediction"].tolist() == pytest.approx(means, rel=1e-5)
    y, w = frame["cost"][1:], frame["w"][1:]
    d2 = metrics.d2_tweedie_score(y, means[1:], sample_weight=w, power=power)
    assert f"D² {d2:.4g}" in done.out and "1 row with '-1', no number" in done.out


def test_a_quantile(quick_fit, predict, file_of, frame):
    keys = ("loss=quantile", "loss.quantile=0.8", "dataset.target=height", "penalty=none")
    assert "held_out_pinball_loss" in quick_fit(file_of("height"), *keys).run.data.metrics
    found = written(done := predict("train.csv"))["prediction"]
    assert (frame["height"] <= found).mean() == pytest.approx(0.8, abs=0.02)
    loss = metrics.mean_pinball_loss(frame["height"], found, alpha=0.8)
    assert f"pinball loss {loss:.4g}" in done.out


def test_over_two_classes_are_multinomial(quick_fit, predict, file_of, frame):
    keys = ("dataset.target=kind", "dataset.weights=w")
    run = quick_fit(file_of("kind", "w"), *keys, *PLAIN).run
    assert run.data.params["loss.name"] == "multinomial"
    peer = linear_model.LogisticRegression(C=1e12, tol=1e-10, max_iter=1000)
    chances = peer.fit(frame[FEATURES], frame["kind"], frame["w"]).predict_proba(frame[FEATURES])
    found = written(done := predict("train.csv"))
    assert found.filter(like="probability").to_numpy() == pytest.approx(chances, abs=1e-5)
    loss = metrics.log_loss(frame["kind"], chances, sample_weight=frame["w"])
    assert f"log loss {loss:.4g}" in done.out


def test_two_weighted_classes_score_alike_under_either_loss(quick_fit, predict, file_of, frame):
    quick_fit(file_of("ill", "w"), "dataset.target=ill", "dataset.weights=w", *PLAIN)
    chance = written(done := predict("train.csv"))["probability_yes"]
    auc = metrics.roc_auc_score(frame["ill"], chance, sample_weight=frame["w"])
    assert f"AUC {auc:.4g}" in done.out
    quick_fit("train.csv", "dataset.target=ill", "dataset.weights=w", "loss=multinomial", *PLAIN)
    assert written(predict("train.csv"))["probability_yes"].tolist() == pytest.approx(chance, 1e-5)


def test_a_list_of_targets(quick_fit, predict, file_of, frame):
    keys = ("dataset.target=[height,cost]", "hydra.run.dir=o")
    scores = quick_fit(file_of("cost", "height"), *keys, *PLAIN).run.data.metrics
    each = [scores[f"held_out_r2/{name}"] for name in ("height", "cost")]
    assert scores["held_out_r2"] == pytest.approx(np.mean(each))
    peer = linear_model.LinearRegression().fit(frame[FEATURES], frame[["height", "cost"]])
    for _ in range(2):  # the second replaces the first
        found = written(done := predict("train.csv"))
    assert list(found) == ["prediction_height", "prediction_cost"]
    assert found.to_numpy() == pytest.approx(peer.predict(frame[FEATURES]), abs=1e-6)
    assert f"R² {peer.score(frame[FEATURES], frame[['height', 'cost']]):.4g}" in done.out
    assert pd.read_csv("o/coefficients.csv")["coefficient_cost"][1:].tolist() == pytest.approx(
        peer.coef_[1], abs=1e-6
    )
    assert "needs the other targets" in predict(file_of("height", name="new.csv")).out


def test_survival_in_strata_with_events_in_words(dcdescent, predict, file_of, frame, no_plots):
    import mlflow.pyfunc

    path = file_of("time", "dead", "site", dead=np.where(frame["dead"], "dead", "alive"))
    arguments = ("pipeline=fit", "dataset=file", f"dataset.path={path}", *COX, "output=model")
    arguments += ("dataset.strata=site", *PLAIN)
    assert dcdescent(*arguments).err.endswith(" dataset.event_value=dead\n")
    run = dcdescent(*arguments, "dataset.event_value=dead").run
    assert run.data.params["loss.name"] == "cox" and run.data.metrics["held_out_concordance"] > 0.6

    X, y = frame[FEATURES], frame[["time", "dead", "site"]]
    same = estimators.DCSurvival(penalty="none", tol=1e-10).fit(X, y)
    curves = same.predict_survival_function(X, [5, 20.5], frame["site"])
    found = written(done := predict(path, "pipeline.times=[5,20.5]"))
    assert list(found) == ["prediction", "survival_5", "survival_20.5"]
    assert found.to_numpy() == pytest.approx(np.column_stack([same.predict(X), curves]))
    assert f"concordance {same.score(X, y):.4g}" in done.out
    logged = mlflow.pyfunc.load_model(f"runs:/{run.info.run_id}/model")
    assert logged.predict(X) == pytest.approx(same.predict(X))

    direct = load_model(Model.from_estimator(same).save("direct"))
    assert direct.predict_survival_function(frame, [5, 20.5], strata="site") == pytest.approx(
        curves
    )
    assert "not coded as in training" in predict(file_of("time", "dead", "site")).out
    assert "the column 'site'" in predict(file_of(), "pipeline.times=5").err
    assert "stratum 'west'" in predict(file_of("site", site="west"), "pipeline.times=5").err


def test_a_sweep_solves_the_new_losses_with_offsets_and_weights(dcdescent, file_of, frame):
    path = file_of("visits", "years", "w")
    keys = ("dataset.target=visits", "dataset.exposure=years", "dataset.weights=w")
    keys += ("algorithm=working_set", "fit_intercept=true", "penalty=none", "verify=true")
    done = dcdescent("-m", "dataset=file", f"dataset.path={path}", *keys, "loss=poisson,tweedie")
    assert done.code == 0, done.err
    peer = linear_model.PoissonRegressor(alpha=0, tol=1e-10)
    y, years, w = frame["visits"], frame["years"], frame["w"]
    means = years * peer.fit(frame[FEATURES], y / years, w * years).predict(frame[FEATURES])
    expected = metrics.mean_poisson_deviance(y, means, sample_weight=w) / 2
    assert done.jobs[0].data.metrics["objective"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "keys", "shape"),
    [
        (["kind"], ("dataset.target=kind", "loss=multinomial", "algorithm=rpcd"), (3, 3)),
        (["cost", "height"], ("dataset.target=[cost,height]", "loss=squared"), (3, 2)),
        (["time", "dead"], (*COX, "loss=cox", "algorithm=working_set"), (3,)),
    ],
)
def test_solve_takes_any_target(dcdescent, file_of, columns, keys, shape):
    keys += ("penalty=l1", "penalty.lam=0.01", "verify=true", "max_passes=2000", "hydra.run.dir=o")
    done = dcdescent("dataset=file", f"dataset.path={file_of(*columns)}", *keys)
    assert done.code == 0, done.err
    assert np.load("o/solution.npz")["x"].shape == shape


@pytest.mark.parametrize(
    ("pipeline", "columns", "changed", "keys", "words"),
    [
        ("fit", "y", {"y": [*range(149), -2]}, ["loss=poisson"], "line 151 has -2"),
        ("solve", "y", {"y": range(150)}, ["loss=gamma"], "line 2 has 0 (1 row in all)"),
        ("fit", "y", {"y": 0}, ["loss=poisson"], "0.0 in every row"),
        ("fit", "time", {}, ["loss=cox", COX[0]], "dataset.event="),
        ("solve", "time dead", {}, COX, "use loss=cox, not huber"),
        ("fit", "time dead", {"dead": 0}, COX, "Every row is censored"),
        ("fit", "kind w", {}, ["dataset.target=kind", "dataset.offset=w"], "needs two classes"),
        ("solve", "kind", {}, ["dataset.target=kind", "loss=logistic"], "Use loss=multinomial"),
        ("fit", "cost w", {"w": 0}, ["dataset.target=cost", "dataset.weights=w"], "zero in every"),
    ],
)
def test_a_target_that_does_not_suit(dcdescent, file_of, pipeline, columns, changed, keys, words):
    path = file_of(*columns.split(), **changed)
    done = dcdescent(f"pipeline={pipeline}", "dataset=file", f"dataset.path={path}", *keys)
    assert done.code == 1 and words in done.err.splitlines()[-1]
    assert not list(Path().rglob("model.json"))
