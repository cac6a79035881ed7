"""Records what a release offers and stores. Run it with that release's own Python:

python tests/compatibility/record_release.py FOLDER
"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import itertools
import json
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import released_calls
import released_files
import scipy.sparse
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

import dcdescent
from dcdescent import Problem, losses, penalties, solvers
from dcdescent.models import Model

MODULES = ["", ".datasets", ".errors", ".estimators", ".losses", ".measures", ".models"]
MODULES += [".penalties", ".problem", ".solvers"]
GROUPS = ["algorithm", "dataset", "loss", "penalty", "pipeline"]


def parameters(function):
    """Each parameter as it is written, with "*" before the first that must be named."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    is_named = [p.kind == p.KEYWORD_ONLY for p in bare]
    written = [str(p) for p in bare]
    if any(is_named):
        written.insert(is_named.index(True), "*")
    return written


def members(kind):
    """The public names that a class gets from this package, and the parameters of its methods."""
    if issubclass(kind, enum.Enum):
        return dict.fromkeys(kind.__members__)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dcdescent")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    found = {name: getattr(kind, name, None) for name in sorted(names) if "_request" not in name}
    return {name: parameters(x) if inspect.isfunction(x) else None for name, x in found.items()}


def public_names():
    """Each dotted name, with its parameters if it can be called."""
    found, seen = {}, set()
    for module in (importlib.import_module(f"dcdescent{name}") for name in MODULES):
        own = [
            n for n, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__
        ]
        for name in getattr(module, "__all__", [name for name in own if name[0] != "_"]):
            thing, dotted = getattr(module, name), f"{module.__name__}.{name}"
            found[dotted] = None
            if not callable(thing) or thing in seen:
                continue
            seen.add(thing)
            if not (inspect.isclass(thing) and issubclass(thing, Exception | enum.Enum)):
                found[dotted] = parameters(thing)
            if inspect.isclass(thing):
                found |= {f"{dotted}.{member}": x for member, x in members(thing).items()}
    return found


def config_keys(overrides):
    """The dotted keys of the config that this command line composes."""

    def flatten(node, prefix):
        for key, value in node.items():
            yield prefix + key
            if isinstance(value, dict):
                yield from flatten(value, f"{prefix}{key}.")

    importlib.import_module("dcdescent.pipelines.main").register_schema()
    with initialize_config_module("dcdescent.conf", version_base=None):
        config = OmegaConf.to_container(compose("config", overrides.split()))
    return [key for key in flatten(config, "") if "._" not in key]


def command_lines():
    """A few that name every option of every group between them."""
    folder = Path(importlib.import_module("dcdescent.conf").__file__).parent
    options = {
        group: [f"{group}={path.stem}" for path in sorted((folder / group).glob("*.yaml"))]
        for group in [*GROUPS, "experiment"]
    }
    together = itertools.zip_longest(*(options[group] for group in GROUPS), fillvalue="")
    return [" ".join(line).strip() for line in together] + options["experiment"]


def attributes(thing):
    return sorted(name for name in vars(thing) if not name.startswith("_"))


def stored_objects():
    """Objects as users pickle them, and beside each what the release made of it."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 6))
    y = X[:, :2] @ [2.0, -1.5] + 0.5 + rng.standard_normal(60)
    two, three = np.where(y > 0, "yes", "no"), np.digitize(y, [-1, 1.5])
    search = {"n_alphas": 6, "alpha_min_ratio": 0.05, "cv": 3, "random_state": 0}
    models = {
        "regressor": (dcdescent.DCRegressor(alpha=0.2), y),
        "classifier": (dcdescent.DCClassifier(penalty="l1", alpha=0.03), two),
        "regressor search": (dcdescent.DCRegressorCV(penalty="mcp", **search), y),
        "search over k": (dcdescent.DCRegressorCV(penalty="top_k", criterion="bic"), y),
        "classifier search": (dcdescent.DCClassifierCV(penalty="l1", **search), three),
        "regressor of objects": (
            dcdescent.DCRegressor(
                loss=losses.Huber(2.0), penalty=penalties.L1(0.05), solver=solvers.RPCD()
            ),
            y,
        ),
        "classifier of objects": (
            dcdescent.DCClassifier(
                loss=losses.Logistic(), penalty=penalties.L1(0.03), solver=solvers.WorkingSet()
            ),
            two,
        ),
    }
    stored = {}
    for name, (model, target) in models.items():
        model.fit(X, target)
        seen = {"X": X, "y": target, "predictions": model.predict(X), "coef": model.coef_}
        seen |= {"attributes": attributes(model), "parameters": sorted(model.get_params(False))}
        if hasattr(model, "predict_proba"):
            seen["probabilities"] = model.predict_proba(X)
        if hasattr(model, "path_"):
            seen["coefs"] = pickle.loads(pickle.dumps(model)).path_.coefs  # leaves its cache empty
        stored[name] = pickle.dumps(model), seen
    path = dcdescent.regularization_path(X, y, n_alphas=6)
    stored["path"] = pickle.dumps(path), {"coefs": path.coefs, "attributes": attributes(path)}
    settings = {"n_blocks": 3, "fit_intercept": True, "sample_weight": rng.uniform(0.5, 2, 60)}
    settings |= {"l2": 0.1, "penalty_factor": np.linspace(0.5, 2, 6), "positive": True}
    problems = {
        "problem": Problem(X, y, losses.Squared(), penalties.MCP(0.2)),
        "sparse problem": Problem(
            scipy.sparse.csr_array(X), y > 0, losses.Logistic(), penalties.L1(0.02), **settings
        ),
    }
    for name, problem in problems.items():
        result = solvers.RPCD(max_passes=1000, tol=1e-9).solve(problem)
        seen = {"x": result.x, "intercept": result.intercept, "objective": result.objective}
        stored[name] = pickle.dumps((problem, result)), seen | {"n_blocks": problem.n_blocks}
    given = {"lam": 0.1, "k": 2, "delta": 1.0, "theta": 3.0}
    for module in (losses, penalties, solvers):
        for kind in (getattr(module, name) for name in module.__all__):
            is_setting = issubclass(kind, losses.BaseLoss | penalties.Penalty | solvers.Solver)
            if is_setting and not inspect.isabstract(kind) and kind is not penalties.Grouped:
                taken = inspect.signature(kind).parameters
                arguments = {name: value for name, value in given.items() if name in taken}
                stored[f"{module.__name__}.{kind.__name__}"] = (
                    pickle.dumps(kind(**arguments)),
                    arguments,
                )
    return stored


def outputs(model, X, y, given):
    """All that an estimator or a saved model predicts."""
    found = {"predictions": model.predict(X, **given)}
    if getattr(model, "has_probabilities", hasattr(model, "predict_proba")):
        found["probabilities"] = model.predict_proba(X, **given)
    if hasattr(model, "score"):
        found["score"] = model.score(X, y, **given)
    if hasattr(model, "baseline_hazards_"):
        found["survival"] = model.predict_survival_function(X, [0.5, 2], y[:, 2], **given)
    return found


def stored_families():
    """An estimator of each family: pickled, saved, and as a pickled `Model`."""
    stored = {}
    for name, estimator, X, y, given in released_calls.family_estimators():
        model = Model.from_estimator(estimator.fit(X, y, **given))
        with tempfile.TemporaryDirectory() as folder:
            text = model.save(folder).read_text()
        seen = outputs(estimator, X, y, given), outputs(model, X, y, given)
        stored[name] = pickle.dumps(estimator), pickle.dumps(model), text, *seen
    return stored


def stored_problems():
    """Solved problems whose losses keep tables of their own, each with its least objective."""
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(30, 3)), rng.random(30)
    times = np.column_stack(
        [rng.integers(1, 9, 30), rng.random(30) < 0.7, rng.integers(2, size=30)]
    )
    stored = {}
    for name, loss, y, given in [
        ("cox", losses.Cox(), times[:, :2], None),
        ("weighted cox in strata", losses.Cox("breslow"), times, weights),
        ("multinomial", losses.Multinomial(), rng.integers(3, size=30), weights),
    ]:
        problem = Problem(X, y, loss, penalties.MCP(0.02), sample_weight=given)
        objective = solvers.WorkingSet().solve(problem).objective
        stored[name] = pickle.dumps(problem), objective
    return stored


def stored_runs():
    """The config that a fit logged and the model that it saved."""
    stored = {}
    for line in ["", "loss=huber penalty=log_sum", "loss=quantile penalty=l1 penalty.lam=0.05"]:
        with tempfile.TemporaryDirectory() as folder:
            words = ["pipeline=fit", "dataset=diabetes", *line.split(), "hydra.run.dir=run"]
            command = [sys.executable, "-m", "dcdescent.pipelines.main", *words]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            files = Path(folder, "run", "config.yaml"), Path(folder, "run", "model.json")
            stored[line] = [file.read_text() for file in files]
    return stored


def fitted_models():
    convex, nonconvex = released_calls.convex_calls(), released_calls.nonconvex_calls()
    found = {call: released_calls.convex_model(call) for call in convex}
    found |= {call: released_calls.nonconvex_path(call) for call in nonconvex}
    return {f"{call}: {key}": x for call, own in found.items() for key, x in own.items()}


def write_lines(path, table):
    """JSON with one entry a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    write_lines(folder / "names.json", public_names())
    write_lines(folder / "config.json", {line: config_keys(line) for line in command_lines()})
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored_objects()))
    warnings.filterwarnings("ignore", "The search chose its last step")
    (folder / "families.pickle").write_bytes(pickle.dumps(stored_families()))
    (folder / "problems.pickle").write_bytes(pickle.dumps(stored_problems()))
    write_lines(folder / "runs.json", stored_runs())
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        of_files = released_files.saved_models()
    write_lines(folder / "files.json", of_files)
    np.savez_compressed(folder / "models.npz", **fitted_models())
