"""What the runs of one job have in common, whichever pipeline starts them."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Scope:
    """What the runs in a `within` block are given, and what became of them.

    Parameters
    ----------
    parent_id, tags
        Of every run.
    run_name
        Instead of the pipeline's own.
    working_dir
        The command's, which a job may have left.
    patience_seconds
        How long to wait for a store that is away.
    run_ids
        Gains the runs that are started.
    store_failures
        Gains the reasons why a run is logged only in part.
    has_finished
        Set once a run is stored whole, as FINISHED.
    endings
        Ends a run if a signal comes between its making and its `with` block.

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> scope = tracking.Scope(tags={"team": "blue"})
    >>> with tracking.within(scope), store.start_run("tagged", {}, {}) as run:
    ...     pass
    >>> scope.run_ids == [run.id], scope.store_failures
    (True, [])
    """

    parent_id: str | None = None
    run_name: str | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    run_ids: list[str] = field(default_factory=list)
    store_failures: list[str] = field(default_factory=list)
    working_dir: Path | None = None
    patience_seconds: float = 0.0
    has_finished: bool = False
    endings: ExitStack = field(default_factory=ExitStack)


_current: ContextVar[Scope] = ContextVar("scope")


def current_scope() -> Scope:
    return _current.get(Scope())


@contextmanager
def within(scope: Scope) -> Iterator[Scope]:
    """Apply `scope` to every run that starts in the block.

    Parameters
    ----------
    scope
        Their parent, name and tags.

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> with store.start_run("parent", {}, {}) as parent:
    ...     with tracking.within(tracking.Scope(parent.id)), store.start_run("child", {}, {}):
    ...         pass
    >>> len(store.find_runs(f"tags.mlflow.parentRunId = '{parent.id}'"))
    1
    """
    token = _current.set(scope)
    try:
        with scope.endings:
            yield scope
    finally:
        _current.reset(token)
