"""How much memory and how many cores this process may have, and batches that need little."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# Numbers in one batch: enough for matrix products, and little memory.
_BATCH = 2**20


def batches(count: int, each: float, start: int = 0) -> Iterator[slice]:
    """Of the items from `start` to `count`, with so many numbers in `each`."""
    step = max(1, int(_BATCH // max(each, 1)))
    return (slice(first, min(first + step, count)) for first in range(start, count, step))


def core_count() -> int:
    """Those that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_memory(what: str, size: float, remedy: str) -> None:
    """Refuse to allocate `size` bytes if that is more than 80% of what the process may have."""
    # Asking the system costs more than a small solve.
    if size > 1e8 and size > 0.8 * (limit := machine_memory()):
        raise MemoryError(
            f"{what} needs {size / 1e9:.3g} GB of memory, and the machine, the job or ulimit "
            f"allows {limit / 1e9:.3g} GB; {remedy}."
        )


def machine_memory() -> float:
    """The least of all limits, in bytes; infinite where none is known."""
    limits = [np.inf, *_group_limits(), *_ulimits()]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return float(min(limits))


def _group_limits() -> list[int]:
    """Those of this process's control group and of all above it, in versions 1 and 2."""
    groups, limits = [Path()], []
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups += [Path(path.lstrip("/")), *Path(path.lstrip("/")).parents]
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((_GROUPS / file).read_text()))
    return limits


def _ulimits() -> list[int]:
    """What `ulimit -v` and `-d` leave. Libraries and threads take much of that before any array."""
    try:
        import resource
    except ImportError:
        return []
    pages = [0] * 6
    with suppress(OSError):
        pages = [int(count) for count in Path("/proc/self/statm").read_text().split()]
    limits = ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5]))
    return [
        max(0, soft - used * resource.getpagesize())
        for kind, used in limits
        if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]
