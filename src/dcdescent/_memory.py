"""How much memory this process may still take: of the machine, of `ulimit -v` and of its cgroup."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

logger = logging.getLogger(__name__)

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_WATCH_SECONDS = 0.02
_NEARLY_FULL = 0.9


def available_memory() -> float:
    in_cgroups = (limit - _used(folder) for folder, limit in _cgroup_limits())
    return max(min(psutil.virtual_memory().available, _free_addresses(), *in_cgroups), 0)


@contextmanager
def memory_watch() -> Iterator[None]:
    """Say so when a cgroup is nearly full. At its limit the system ends a process with no word."""
    limits, done = _cgroup_limits(), threading.Event()

    def watch() -> None:
        while not done.wait(_WATCH_SECONDS):
            for folder, limit in limits:
                if (used := _used(folder)) > _NEARLY_FULL * limit:
                    logger.warning(
                        "Nearly out of memory: this container or job uses %.1f of its %.1f GB. "
                        "If it is killed, give it more, or use fewer rows or columns.",
                        *(used / 1e9, limit / 1e9),
                    )
                    return

    watcher = threading.Thread(target=watch, daemon=True)
    if limits:
        watcher.start()
    try:
        yield
    finally:
        done.set()
        if limits:
            watcher.join()


def _free_addresses() -> float:
    free, process = math.inf, psutil.Process()
    with suppress(AttributeError):  # these limits are Linux's
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free = min(free, limit - taken)
    return free


def _cgroup_limits() -> list[tuple[Path, int]]:
    """Those below the machine's memory, of the process's own cgroup and of all above it."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return []
    limits = []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        root = _CGROUP_ROOT / "memory" if controllers else _CGROUP_ROOT
        name, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(path.lstrip("/"))
        for folder in (root / part for part in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such cgroup here, or "max"
                limits.append((folder, int((folder / name).read_text())))
    total = psutil.virtual_memory().total
    return [(folder, limit) for folder, limit in limits if limit < total]


def _used(cgroup: Path) -> int:
    """Without cached files, which the system gives back."""
    try:
        counts = dict(line.split() for line in (cgroup / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):
        return 0
    return sum(int(counts.get(key, 0)) for key in ("anon", "total_rss"))
