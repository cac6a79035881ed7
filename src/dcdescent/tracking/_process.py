"""Telling a run whose process died from one that is still going."""

import os
import platform
from collections.abc import Mapping, Sequence

import psutil

from dcdescent.tracking import slurm

_SECONDS_OF_CLOCK_DRIFT = 10.0


def process_tags() -> dict[str, str]:
    return {
        "host": platform.node(),
        "pid": str(os.getpid()),
        "process_started": f"{psutil.Process().create_time():.2f}",  # since a pid is used again
        **slurm.own_job_tags(),
    }


def are_alive(runs: Sequence[Mapping[str, str]]) -> list[bool | None]:
    """From each run's tags. None where it cannot be known: on another machine, outside Slurm."""
    here = platform.node()
    remote = [tags for tags in runs if tags.get("host") != here and "slurm.job_id" in tags]
    cluster = slurm.configuration().get("ClusterName") if remote else None
    ids = [tags["slurm.job_id"] for tags in remote if tags.get("slurm.cluster", "") == cluster]
    states = (slurm.job_states(ids) if ids else None) or {}

    def is_alive(tags: Mapping[str, str]) -> bool | None:
        if tags.get("host") == here:
            return _is_alive_here(tags)
        state = states.get(tags.get("slurm.job_id", ""))
        is_known = state and tags.get("slurm.cluster") == cluster
        return not slurm.has_ended(state or "") if is_known else None

    return list(map(is_alive, runs))


def _is_alive_here(tags: Mapping[str, str]) -> bool | None:
    if not tags.get("pid", "").isdecimal():
        return None
    try:
        process = psutil.Process(int(tags["pid"]))
        started = float(tags.get("process_started", "inf"))
        is_the_same = process.create_time() < started + _SECONDS_OF_CLOCK_DRIFT
        return is_the_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return False if isinstance(error, psutil.NoSuchProcess) else None
