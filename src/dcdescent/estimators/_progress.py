"""How a long fit tells its caller how far it is."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator

Listener = Callable[[int, int], None]  # the steps done, and the most that are now foreseen

listener: contextvars.ContextVar[Listener | None] = contextvars.ContextVar("progress", default=None)


@contextlib.contextmanager
def reporting_progress(to: Listener) -> Iterator[None]:
    """Have the fits inside this block call `to` as they go, perhaps from their own threads."""
    token = listener.set(to)
    try:
        yield
    finally:
        listener.reset(token)
