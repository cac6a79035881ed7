"""The progress bar of a fit."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from tqdm import tqdm

_BAR_FORMAT = "{desc} |{bar}| {percentage:3.0f}%, {elapsed}{postfix}"


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """Drawn on standard error, and only if that is a terminal."""
    options = {"disable": None, "leave": False, "dynamic_ncols": True, "miniters": 0}
    with tqdm(
        desc="fitting", total=1, postfix="setting up", bar_format=_BAR_FORMAT, **options
    ) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.set_postfix_str(f"{done:,} of {total:,} steps", refresh=False)
            bar.update(done - bar.n)

        if bar.disable:
            yield None
        else:
            with _ticking(bar):
                yield show


@contextlib.contextmanager
def _ticking(bar: tqdm) -> Iterator[None]:
    """Keep the bar's clock going through steps that take minutes."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(1.0):
            bar.refresh()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
