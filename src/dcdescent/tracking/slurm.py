"""What Slurm says of its jobs. It needs no accounting database."""

import os
import re
import subprocess
from collections.abc import Collection

_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
    "GONE",
}


def own_job_tags() -> dict[str, str]:
    """Empty outside a Slurm job."""
    job, array = os.environ.get("SLURM_JOB_ID"), os.environ.get("SLURM_ARRAY_JOB_ID")
    if not job:
        return {}
    return {
        "slurm.job_id": f"{array}_{os.environ.get('SLURM_ARRAY_TASK_ID')}" if array else job,
        "slurm.cluster": os.environ.get("SLURM_CLUSTER_NAME", ""),
    }


def configuration() -> dict[str, str]:
    """The cluster's settings. Empty where there is none, or it does not answer."""
    return dict(re.findall(r"(?m)^(\w+) *= (.*)$", _ask("scontrol", "show", "config") or ""))


def job_states(ids: Collection[str]) -> dict[str, str] | None:
    """GONE for a job that Slurm has forgotten. None if Slurm does not answer."""
    arrays = ",".join(sorted({job.partition("_")[0] for job in ids}))
    text = _ask("squeue", "--noheader", "--array", "--states=all", "--format=%i %T", "-j", arrays)
    if text is None:
        return None
    listed = dict(re.findall(r"(?m)^(\S+) (\w+)$", text))
    return {job: listed.get(job, "GONE") for job in ids}


def has_ended(state: str) -> bool:
    return state in _ENDED


def _ask(*command: str) -> str | None:
    # A user's own defaults for squeue could hide jobs.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, env=environment)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout if not done.returncode or "Invalid job id" in done.stderr else None
