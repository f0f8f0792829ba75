"""How much memory and how many cores this process may use."""

import ctypes
import gc
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from deem_scale.errors import DeemError

MB = 10**6
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_UNITS = {"k": 1, "m": 2, "g": 3, "t": 4}


def parse_size(size: int | str) -> int:
    """Bytes in a size such as "500MB", "1.5G" or "2GiB". A number is taken as bytes."""
    if not isinstance(size, str):
        return int(size)
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt])(i?)b?", size.strip().lower())
    if not found:
        raise DeemError(f"The memory limit {size!r} is not a size. Write it like 500MB or 2GB.")
    number, unit, binary = found.groups()
    return int(float(number) * (1024 if binary else 1000) ** _UNITS[unit])


def format_size(size: float) -> str:
    return f"{size / 10**9:.1f} GB" if size >= 10**9 else f"{size / MB:.0f} MB"


def rounded_up(size: float) -> int:
    """To what `format_size` writes exactly."""
    step = 100 * MB if size > 990 * MB else 10 * MB
    return step * math.ceil(size / step)


def memory_in_use() -> int:
    return int(psutil.Process().memory_info().rss)


def release_freed_memory() -> None:
    """glibc keeps what threads have freed, and that would count against a memory limit."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def release_garbage() -> None:
    """Also what is freed only by a collection, which takes a tenth of a second."""
    gc.collect()
    release_freed_memory()


def reuse_freed_memory() -> None:
    """By default glibc gives each large array fresh pages, whose faults cost more than the work."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        for setting in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            library.mallopt(setting, 2**23)


def available_cores() -> int:
    """The fewest of: the cores we may run on, the cgroup's quota and Slurm's allocation."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    quotas = [text.split() for text in _cgroup_values("", "cpu.max")]
    periods = _cgroup_values("cpu", "cpu.cfs_period_us")
    quotas += map(list, zip(_cgroup_values("cpu", "cpu.cfs_quota_us"), periods, strict=False))
    limits += [-(-int(quota) // int(period)) for quota, period in quotas if quota.isdigit()]
    limits.append(_slurm("SLURM_CPUS_PER_TASK") or _slurm("SLURM_CPUS_ON_NODE"))
    return min(limit for limit in limits if limit)


def available_memory() -> int:
    """The least of: the machine's memory, the cgroup's limit and Slurm's allocation."""
    texts = [*_cgroup_values("", "memory.max"), *_cgroup_values("memory", "memory.limit_in_bytes")]
    texts += _cgroup_values("", "memory.high")  # over it, a process is slowed to a crawl
    limits = [int(psutil.virtual_memory().total), *(int(text) for text in texts if text.isdigit())]
    cores = _slurm("SLURM_CPUS_PER_TASK") or _slurm("SLURM_CPUS_ON_NODE") or 1
    limits.append((_slurm("SLURM_MEM_PER_NODE") or _slurm("SLURM_MEM_PER_CPU") * cores) * 2**20)
    return min(limit for limit in limits if limit)


def _slurm(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else 0


CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")


def _cgroup_values(controller: str, name: str) -> Iterator[str]:
    """A setting of our cgroup and of each one above it. Version 2 has the controller ""."""
    with suppress(OSError):
        for line in CGROUP_MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                for folder in (group, *group.parents):
                    with suppress(OSError):
                        yield (CGROUP_ROOT / controller / folder / name).read_text().strip()
