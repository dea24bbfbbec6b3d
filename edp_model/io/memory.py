"""How much more memory this process can have."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

# A container's limit, what it uses, and the file that has its share of the page cache; in both versions.
_CGROUPS = (
    ("memory.max", "memory.current", "memory.stat", "inactive_file"),
    (
        "memory/memory.limit_in_bytes",
        "memory/memory.usage_in_bytes",
        "memory/memory.stat",
        "total_inactive_file",
    ),
)


def _left_in_container() -> Iterator[int]:
    folder = Path("/sys/fs/cgroup")
    for limit, used, statistics, cache in _CGROUPS:
        with suppress(OSError, ValueError, KeyError):  # Without a limit, the file is absent or says "max".
            left = int((folder / limit).read_text()) - int((folder / used).read_text())
            counts = dict(line.split() for line in (folder / statistics).read_text().splitlines())
            yield left + int(counts[cache])


def _left_of_address_space() -> Iterator[int]:
    if sys.platform == "linux":
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            yield limit - process.memory_info().vms


def available_bytes() -> int:
    """The least of the machine's free memory, and what a container or `ulimit -v` leaves."""
    limits = [psutil.virtual_memory().available, *_left_in_container(), *_left_of_address_space()]
    return max(int(min(limits)), 0)
