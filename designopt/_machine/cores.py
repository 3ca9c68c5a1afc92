"""How many cores this process may use."""

import os
from math import ceil
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")
# Where the two versions of cgroups keep a container's share of time, and the period it is of.
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])


def cores() -> int:
    """The fewest that the machine, the process's affinity and a container's quota allow."""
    process = psutil.Process()
    counts = [len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count()]
    for names in _QUOTA_FILES:
        try:
            quota, period = map(int, " ".join((_CGROUP / x).read_text() for x in names).split())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        if quota > 0:
            counts.append(ceil(quota / period))
    return min(filter(None, counts), default=1)
