"""What the runs of one job have in common, whichever pipeline starts them."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Scope:
    parent_id: str | None = None
    run_name: str | None = None  # instead of the pipeline's own
    tags: Mapping[str, str] = field(default_factory=dict)
    run_ids: list[str] = field(default_factory=list)  # of the runs that were started
    store_failures: list[str] = field(default_factory=list)  # why a run is logged only in part
    working_dir: Path | None = None  # of the command, which a job may have left
    patience_seconds: float = 0.0  # how long to wait for a store that is away
    has_finished: bool = False  # a run was stored whole, as FINISHED
    # Ends a run if a signal comes between its making and its `with` block.
    endings: ExitStack = field(default_factory=ExitStack)


_current: ContextVar[Scope] = ContextVar("scope")


def current_scope() -> Scope:
    return _current.get(Scope())


@contextmanager
def within(scope: Scope) -> Iterator[Scope]:
    """Apply `scope` to every run that starts in the block."""
    token = _current.set(scope)
    try:
        with scope.endings:
            yield scope
    finally:
        _current.reset(token)
