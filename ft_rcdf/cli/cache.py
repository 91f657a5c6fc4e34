"""Keeping JAX's compiled kernels, and the SCFs of geometries, between runs of the command.

Compiling takes longer than a small fit itself. JAX has a cache on disk for this, but it is a setting of the
whole process, so only the command turns it on and the library never does. The library keeps an SCF only in a
folder that it is given.
"""

from __future__ import annotations

import hashlib
import os
import platform
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

MAX_BYTES = 200 * 10**6
# Names another folder for the cache, or turns it off.
_VARIABLE = "FT_RCDF_CACHE"
_OFF = ("off", "0", "false", "no")
# JAX gives this warning, and then compiles the kernel as it would without a cache.
_FAILURE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(?P<kernel>[^']*)'")
_ENTRY_SUFFIX = "-cache"
_CPU_INFO = Path("/proc/cpuinfo")
# The lines of that file which tell one type of processor from another, on x86, ARM and POWER.
_CPU_FIELDS = (
    "vendor_id",
    "cpu family",
    "model",
    "model name",
    "flags",
    "CPU implementer",
    "CPU part",
    "Features",
    "cpu",
)


@contextmanager
def kernel_cache() -> Iterator[None]:
    """Have JAX keep its kernels on disk. JAX reads these settings once, so it must not be imported yet."""
    is_off_in_jax = os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "").lower() in _OFF
    is_left_alone = is_off_in_jax or "JAX_COMPILATION_CACHE_DIR" in os.environ
    folder = None if is_left_alone else _usable_folder("kernels", processor_key())
    if folder is None:
        yield
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    # By default JAX keeps only kernels that took a second to compile, and many of ours take less.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    try:
        with _failures_mended(folder):
            yield
    finally:
        if "jax" in sys.modules:
            trim(folder.parent, MAX_BYTES)


@contextmanager
def scf_cache() -> Iterator[Path | None]:
    """The folder for `load` to keep an SCF in, or None if the cache is off."""
    folder = _usable_folder("scf")
    yield folder
    if folder is not None:
        trim(folder, MAX_BYTES, "scf-*.npz")


def _usable_folder(*names: str) -> Path | None:
    """This folder within the cache, or None if the cache is off or cannot be used."""
    chosen = os.environ.get(_VARIABLE, "")
    if chosen.lower() in _OFF:
        return None
    try:
        root = Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("ft-rcdf", False)
        folder = root.absolute().joinpath(*names)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # An entry is machine code that this process would run, or orbitals that it would trust.
        is_own = not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
    except (OSError, RuntimeError):
        # Python raises the second if the user has no home folder.
        return None
    return folder if is_own else None


def processor_key(cpu_info: Path = _CPU_INFO) -> str:
    """A name for what a kernel is compiled for, as the nodes of a cluster share one home folder."""
    try:
        lines = cpu_info.read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    processor = sorted({line for line in lines if line.partition(":")[0].strip() in _CPU_FIELDS})
    # The compiler divides a kernel's work among the cores that the process may use.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Where the type of processor is unknown, each machine gets a folder of its own.
    facts = [platform.system(), platform.machine(), cores, processor or platform.node()]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


@contextmanager
def _failures_mended(folder: Path) -> Iterator[None]:
    """Hide JAX's warning of an entry that it cannot read or write, and remove that kernel's entries.

    JAX never replaces an entry, so a damaged one would otherwise be compiled anew in every run.
    """
    show_others = warnings.showwarning

    def show(message: Any, *details: Any, **options: Any) -> None:
        failure = _FAILURE.match(str(message))
        if failure is None:
            show_others(message, *details, **options)
            return
        with suppress(OSError):
            for entry in folder.glob(f"{failure['kernel']}-*{_ENTRY_SUFFIX}"):
                entry.unlink(missing_ok=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", _FAILURE.pattern)
        warnings.showwarning = show
        yield


def trim(folder: Path, max_bytes: int, pattern: str = f"*/*{_ENTRY_SUFFIX}") -> None:
    """Remove the entries that were used longest ago, until all fit. By default they are the kernels."""
    # Another run may be removing the same files, and then it finishes the job.
    with suppress(OSError):
        entries = {path: path.stat() for path in folder.glob(pattern)}
        total = sum(status.st_size for status in entries.values())
        for path in sorted(entries, key=lambda path: max(entries[path].st_atime, entries[path].st_mtime)):
            if total <= max_bytes:
                return
            path.unlink()
            total -= entries[path].st_size
