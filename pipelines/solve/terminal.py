"""What a solve shows in the terminal: a progress bar, then a summary."""

from pathlib import Path
from typing import Any, Self

from tqdm import tqdm

from dcdescent.solvers import Progress, Result
from dcdescent.tracking import Store

from ..common.runs import labelled, ui_rows
from .job import Job

_BAR_FORMAT = "{desc} |{bar}| {n_fmt}/{total_fmt} passes, {remaining} left{postfix}"
_RECOVERY = (
    ", with {true_features_found} of {true_features} true features and {false_features} false"
)
_SYMBOLS = {
    "subgradient_norm": "|g|",
    "prox_mapping_norm": "|p|",
    "stationarity_epsilon": "epsilon",
    "stationarity_delta": "delta",
}


class ProgressBar:
    """Drawn on standard error, and only if that is a terminal."""

    def __init__(self, job: Job) -> None:
        self._bar = tqdm(
            desc=job.settings["algorithm"]["name"],
            total=job.solver.max_passes,
            postfix="compiling and setting up",
            bar_format=_BAR_FORMAT,
            disable=None,
            leave=False,
            dynamic_ncols=True,
            miniters=0,
        )

    def show(self, progress: Progress) -> None:
        state = f"F={progress.objective:.5g}, opt={progress.optimality:.1e}"
        self._bar.set_postfix_str(state, refresh=False)
        self._bar.update(progress.passes - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()


def summary(
    job: Job, result: Result, metrics: dict[str, float], plot: Path, store: Store, run_id: str
) -> str:
    problem, settings = job.problem, job.settings
    rows_by = f"{problem.n_samples} x " if problem.is_linear_model else "d = "
    shape = f"{rows_by}{problem.n_features}, {problem.n_blocks} blocks"
    rows = {
        "data": f"{settings['dataset']['name']} ({shape})",
        **{group: _describe(settings[group]) for group in ("loss", "penalty", "algorithm")},
        "status": f"{result.status}: {result.message}",
        "objective": f"{result.objective:.6g} (from {result.trace.objective[0]:.6g})",
        "optimality": f"{result.optimality:.2e}",
        "measures": ", ".join(
            f"{symbol} = {metrics[name]:.2e}"
            for name, symbol in _SYMBOLS.items()
            if name in metrics
        ),
        "non-zeros": f"{result.nnz} of {problem.n_features}"
        + (_RECOVERY.format(**metrics) if "true_features" in metrics else ""),
        "work": f"{result.passes} passes in {result.seconds:.3g} s, "
        f"after {result.setup_seconds:.3g} s of set-up",
        "plot": str(plot),
    }
    return labelled([*rows.items(), *ui_rows(store, [run_id])])


def one_line_summary(label: str, result: Result) -> str:
    return (
        f"{label}: objective {result.objective:.6g}, optimality {result.optimality:.1e}, "
        f"{result.nnz} non-zeros, {result.passes} passes, {result.seconds:.3g} s, {result.status}"
    )


def _describe(option: dict[str, Any]) -> str:
    values = ", ".join(
        f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in option.items()
        if key not in ("name", "_target_") and value is not None
    )
    return f"{option['name']} ({values})" if values else option["name"]
