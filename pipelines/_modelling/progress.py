"""The progress bar of a fit."""

import contextlib
from collections.abc import Iterator

from tqdm import tqdm

from dcdescent.estimators import reporting_progress

_BAR_FORMAT = "{desc} |{bar}| {percentage:3.0f}%, {elapsed}{postfix}"


@contextlib.contextmanager
def progress_bar() -> Iterator[None]:
    """Drawn on standard error, and only if that is a terminal."""
    options = {"disable": None, "leave": False, "dynamic_ncols": True, "miniters": 0}
    with tqdm(
        desc="fitting", total=1, postfix="setting up", bar_format=_BAR_FORMAT, **options
    ) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.set_postfix_str(f"{done:,} of {total:,} steps", refresh=False)
            bar.update(done - bar.n)

        with contextlib.nullcontext() if bar.disable else reporting_progress(show):
            yield
