import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
FOLDERS = {
    "src/dcdescent": "dcdescent",
    "conf": "dcdescent/conf",
    "pipelines": "dcdescent/pipelines",
}


def test_the_wheel_holds_every_source_file_even_of_a_new_folder(tmp_path):
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    expected = set()
    for folder, installed in FOLDERS.items():
        copy = tmp_path / folder
        shutil.copytree(ROOT / folder, copy, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        new = copy / "_new" / "deeper" / ("option.yaml" if folder == "conf" else "__init__.py")
        new.parent.mkdir(parents=True)
        new.touch()
        files = (path for path in copy.rglob("*") if path.is_file())
        expected |= {f"{installed}/{path.relative_to(copy).as_posix()}" for path in files}

    # This builds the wheel from the source archive, and so checks both.
    command = [sys.executable, "-m", "build", "--no-isolation"]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout + built.stderr
    (path,) = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(path) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_constraints_pin_every_dependency_within_its_range():
    lines = (ROOT / "constraints.txt").read_text().split()
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_everything_imported_is_declared_once():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = [canonicalize_name(Requirement(line).name) for line in project["dependencies"]]
    assert len(needed) == len(set(needed))
    extras = project["optional-dependencies"]
    optional = [line for name in extras.keys() - {"dev", "benchmark"} for line in extras[name]]
    declared = {*needed, *(canonicalize_name(Requirement(line).name) for line in optional)}
    providers, undeclared = packages_distributions(), {}
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        names = [x.name for node in nodes if isinstance(node, ast.Import) for x in node.names]
        names += [n.module for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
        for top in {name.split(".")[0] for name in names} - {*sys.stdlib_module_names, "dcdescent"}:
            if declared.isdisjoint(map(canonicalize_name, providers.get(top, [top]))):
                undeclared[top] = path.name
    assert undeclared == {}


def test_slow_libraries_load_only_when_they_are_needed():
    script = """
import sys
import dcdescent.pipelines.main  # until the command has begun, Ctrl-C would print a traceback
print(sorted({"numpy"} & set(sys.modules)))
dcdescent.Problem, dcdescent.solvers.RCSD, dcdescent.errors.InputError
print(sorted({"hydra", "mlflow", "matplotlib", "sklearn"} & set(sys.modules)))
import dcdescent.pipelines.command, dcdescent.pipelines.solve
print(sorted({"mlflow", "matplotlib"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[]"] * 3, done.stderr
