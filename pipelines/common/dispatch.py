"""Running one job, in the command's own process or in a launcher's worker."""

import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig

from dcdescent import tracking

from .cluster import on_cluster
from .components import find_target
from .data import keep_data_for
from .garbage import rare_collections
from .invocation import Invocation, Ticket, expose_user_modules
from .messages import JobFailedError, explain, is_expected
from .runs import own_tags
from .scheduler import heeding_scheduler
from .schema import Config, to_config


class OnlyJobError(BaseException):
    """Carries an error past Hydra, which would print the overrides above it."""


@dataclass(frozen=True)
class JobFailure:
    """What a job of a sweep returns in place of raising."""

    cause: str


def run_job(composed: DictConfig) -> Any:
    invocation = Invocation.of_current_job()
    expose_user_modules(HydraConfig.get())
    ticket = invocation.ticket
    keep_data_for(ticket.sweep_id if ticket else None)
    try:
        with rare_collections():
            return _run_pipeline(composed, invocation, scope_of(ticket))
    except Exception as error:
        _remove_if_empty(invocation)
        if tracking.stop_signal() and not is_expected(error):  # what a library made of it
            raise KeyboardInterrupt from None
        if ticket:
            return JobFailure(announce_failure(ticket.label, error))
        if invocation.in_sweep or not is_expected(error):
            raise
        raise OnlyJobError(error) from None


def cause_of(returned: JobReturn) -> str:
    """Why a job of a sweep failed. Empty if it did not."""
    value = returned.return_value if returned.status is JobStatus.COMPLETED else None
    return value.cause if isinstance(value, JobFailure) else ""


def is_solve(config: Config | None) -> bool:
    return config is not None and config.pipeline.get("_target_") == "dcdescent.pipelines.solve.run"


def scope_of(ticket: Ticket | None) -> tracking.Scope:
    if ticket is None:
        return tracking.Scope()
    return tracking.Scope(ticket.parent_id, ticket.name, {"sweep_job": ticket.job_id})


def announce_failure(label: str, error: Exception) -> str:
    """Print why a job of a sweep failed, and return the cause."""
    if not is_expected(error):
        traceback.print_exception(error)
    cause = explain(error) if is_expected(error) else f"{type(error).__name__}: {error}"
    print(f"{label} failed: {cause}", file=sys.stderr, flush=True)
    return cause


def _run_pipeline(composed: DictConfig, invocation: Invocation, scope: tracking.Scope) -> Any:
    scope.working_dir = invocation.working_dir
    config, value = to_config(composed), None
    scope.tags = {**own_tags(config.tracking.tags), **scope.tags}
    if invocation.ticket:
        scope.patience_seconds = config.sweep.patience_seconds
    is_resumable = is_solve(config) and config.checkpoint.every_seconds is not None
    with (
        heeding_scheduler(scope, is_resumable),
        # A worker keeps its handlers: dying between two jobs, it would take the others with it.
        tracking.interruptible(keep=invocation.ticket is not None),
        tracking.within(scope),
        on_cluster(config.dask.scheduler),
    ):
        value = find_target("pipeline", config.pipeline)(config, invocation)
    if scope.store_failures:
        where = f"The job's files are in {invocation.output_dir}"
        raise JobFailedError(f"{scope.store_failures[0]} {where}")
    return value


def _remove_if_empty(invocation: Invocation) -> None:
    """Refused input leaves no folder behind, unless the user named it."""
    root, folder = invocation.working_dir / "outputs", invocation.output_dir
    with suppress(OSError):
        while folder.is_relative_to(root):
            folder.rmdir()
            folder = folder.parent
