"""Keeps the tests away from the user's MLflow store, the user's cache and the network."""

import gc
import os

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # read when MLflow is imported
gc.set_threshold(50_000)  # collections would take a tenth of the suite's time
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers already fill the cores


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    """One store for all tests of a process, since creating one takes seconds."""
    folder = tmp_path_factory.mktemp("user")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("MLFLOW_")]:
            patch.delenv(name)
        patch.delenv("HYDRA_FULL_ERROR", raising=False)
        patch.delenv("DCDESCENT_MIRROR", raising=False)
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.setenv("MLFLOW_MODEL_CATALOG_URI", "")
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{folder / 'mlruns' / 'mlflow.db'}")
        patch.setenv("DCDESCENT_CACHE", str(folder / "cache"))
        patch.setenv("DCDESCENT_OFFLINE", "1")
        yield
