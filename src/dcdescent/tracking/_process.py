"""Telling a run whose process died from one that is still going."""

import os
import platform
from collections.abc import Mapping

import psutil


def process_tags() -> dict[str, str]:
    return {"host": platform.node(), "pid": str(os.getpid())}


def has_died(tags: Mapping[str, str]) -> bool:
    """False where it cannot be known: for a run on another machine."""
    if tags.get("host") != platform.node() or not tags.get("pid", "").isdecimal():
        return False
    try:
        return psutil.Process(int(tags["pid"])).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
