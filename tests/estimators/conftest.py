import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

STRICT = ["error::sklearn.exceptions.ConvergenceWarning", "error::RuntimeWarning"]


def pytest_collection_modifyitems(items):
    """Here a warning that a test does not expect is a failure."""
    for item in items:
        if item.path.parent == Path(__file__).parent and "conventions" not in item.path.name:
            item.add_marker(pytest.mark.filterwarnings(*STRICT), append=False)


@pytest.fixture
def in_r(tmp_path):
    """The numbers that an R expression gives, for arrays that become its variables."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")

    def evaluate(library, expression, **arrays):
        lines = [f"if (!suppressMessages(require({library}))) quit(status = 77)"]
        for name, array in arrays.items():
            np.savetxt(tmp_path / name, array)
            lines.append(f"{name} <- drop(unname(as.matrix(read.table('{name}'))))")
        lines.append(f"cat(sprintf('%.17g', as.numeric({{{expression}}})))")
        (tmp_path / "peer.R").write_text("\n".join(lines))
        shown = subprocess.run(["Rscript", "peer.R"], cwd=tmp_path, capture_output=True, text=True)
        if shown.returncode == 77:
            pytest.skip(f"R lacks {library}")
        assert shown.returncode == 0, shown.stderr
        return np.loadtxt(io.StringIO(shown.stdout))

    return evaluate
