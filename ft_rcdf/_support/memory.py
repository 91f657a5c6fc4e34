"""Refusing work that would not fit in memory, before any of it is allocated."""

from __future__ import annotations

import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ft_rcdf.errors import InputError

MAX_ORBITALS = 256
# Less than the imported libraries take, so it is not worth asking the system.
_NEGLIGIBLE_BYTES = 2**26
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_MOUNT = Path("/sys/fs/cgroup")


class _CgroupFiles(NamedTuple):
    """Where one version of Linux's control groups states a group's memory, with that of its subgroups."""

    folder: str
    limit: str
    usage: str
    # The entries of memory.stat for cached files. They count as used, but are given up on demand.
    cache: tuple[str, str]


_CGROUP_V1 = _CgroupFiles(
    "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
)
_CGROUP_V2 = _CgroupFiles("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def available_memory() -> int:
    """Bytes that this process can still take, within the limits of `ulimit`, a container or a batch job."""
    import psutil

    return max(0, min([int(psutil.virtual_memory().available), *_room_in_rlimits(), *_room_in_cgroups()]))


def _room_in_rlimits() -> Iterator[int]:
    """The bytes left under `ulimit -v` and `ulimit -d`, where they are set."""
    import psutil

    taken = psutil.Process().memory_info()
    # Only Linux states the size of the data.
    sizes = {resource.RLIMIT_AS: taken.vms, resource.RLIMIT_DATA: getattr(taken, "data", taken.rss)}
    for kind, size in sizes.items():
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield limit - size


def _room_in_cgroups() -> Iterator[int]:
    """The bytes left in each control group that holds this process and has a limit."""
    for folder, files in _own_cgroups():
        # A group without a limit lacks the file, or says "max".
        with suppress(OSError, ValueError):
            limit = int((folder / files.limit).read_text())
            usage = int((folder / files.usage).read_text())
            yield limit - usage + _cached_bytes(folder, files)


def _cached_bytes(folder: Path, files: _CgroupFiles) -> int:
    try:
        entries = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except OSError:
        return 0
    return sum(int(entries.get(name, 0)) for name in files.cache)


def _own_cgroups() -> Iterator[tuple[Path, _CgroupFiles]]:
    """This process's group and all above it: SLURM limits the job, and a container sees only the top."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files = _CGROUP_V1 if controllers else _CGROUP_V2
        group = Path(name.lstrip("/"))
        for each in (group, *group.parents):
            yield _CGROUP_MOUNT / files.folder / each, files


def require_memory(purpose: str, num_bytes: float, advice: str = "") -> None:
    """Refuse work that would not fit in memory, before any of it is allocated."""
    if num_bytes > _NEGLIGIBLE_BYTES and num_bytes > (available := available_memory()):
        raise InputError(
            f"{purpose} needs about {num_bytes / 1e9:.3g} GB of memory, "
            f"and {available / 1e9:.3g} GB is available" + (f"; {advice}" if advice else "")
        )


def require_orbitals(count: int) -> None:
    """Refuse an orbital count past the limit, or one whose integrals would not fit in memory."""
    if not 1 <= count <= MAX_ORBITALS:
        raise InputError(f"{count} orbitals is outside the supported range of 1 to {MAX_ORBITALS}")
    # The packed integrals take 2 n⁴ bytes, and a reader holds up to twice as much beside them.
    require_memory(f"a Hamiltonian of {count} orbitals", 6.0 * count**4, "choose a smaller active space")
