"""One run of block2 in a child process, with its progress and its time limit."""

from __future__ import annotations

import errno
import json
import os
import re
import select
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.extras import how_to_install, is_installed
from ft_rcdf._support.memory import available_memory
from ft_rcdf.errors import InputError

HOW_TO_INSTALL = how_to_install("block2", "dmrg")
_WORKER = Path(__file__).with_name("dmrg_worker.py")
_OVERLAP_WORKER = Path(__file__).with_name("dmrg_overlap_worker.py")
_LAUNCHER = Path(__file__).with_name("dmrg_launcher.py")
_ENDING = re.compile(rb"\nexit status (-?\d+)\n")
_POLL_SECONDS = 0.5
# block2 reserves its work space at the start, though the system provides only what it touches. The rest of
# the free memory is for what it allocates beside that.
_MEMORY_SHARE = 0.5


class Block2Failed(InputError):
    """A run ended without a result, most often for lack of memory or of scratch space."""


class Run(NamedTuple):
    """What a run gives.

    Attributes:
        root: The highest root's place.
        energy: Of the last sweep, without the constant. It is that of the state before its last truncation.
        two_rdm: Of the highest root, in PySCF's order. It is empty if the job asked for no densities.
        transitions: The same between each lower root that was held fixed and the highest.
        discarded: The largest weight that its last sweep cut off.
        files: The matrix product states, as block2's files by name.
    """

    root: int
    energy: float
    two_rdm: np.ndarray
    transitions: list[np.ndarray]
    discarded: float
    files: dict[str, bytes]


def has_block2() -> bool:
    return is_installed("block2")


def run_block2(
    one_body: np.ndarray,
    two_body: np.ndarray,
    job: dict[str, Any],
    files: dict[str, bytes],
    clock: Clock,
    status: str,
) -> Run:
    """Run the worker's `job`, from the states in `files`. A root that is not among them starts at random."""
    clock.tick(status)
    with shared_launcher() as launcher, launcher.new_folder() as folder:
        states = folder / "states"
        states.mkdir()
        for file_name, content in files.items():
            (states / file_name).write_bytes(content)
        np.savez(folder / "integrals.npz", one_body=one_body, two_body=two_body)
        (folder / "job.json").write_text(json.dumps(job | _resources()))
        _supervise(launcher, folder, clock, status, _WORKER)
        paths = (path for root in range(job["roots"]) for path in states.glob(f"*ROOT{root}*"))
        kept = {path.name: path.read_bytes() for path in paths}
        with np.load(folder / "result.npz") as result:
            *transitions, two_rdm = result["two_rdms"]
            return Run(
                job["roots"] - 1,
                float(result["energy"]),
                two_rdm,
                transitions,
                float(result["discarded"]),
                kept,
            )


def read_overlaps(
    best: Run, cheaper: Run, job: dict[str, Any], clock: Clock, status: str
) -> dict[str, np.ndarray]:
    """The arrays that dmrg_overlap_worker.py finds for the lowest roots of two runs on the same sites."""
    clock.tick(status)
    with shared_launcher() as launcher, launcher.new_folder() as folder:
        for tag, run in (("BEST", best), ("CHEAPER", cheaper)):
            (folder / tag).mkdir()
            for file_name, content in run.files.items():
                (folder / tag / file_name).write_bytes(content)
        (folder / "job.json").write_text(json.dumps(job | _resources()))
        _supervise(launcher, folder, clock, status, _OVERLAP_WORKER)
        with np.load(folder / "result.npz") as result:
            return dict(result)


def _resources() -> dict[str, int]:
    return {"threads": _threads(), "memory": int(_MEMORY_SHARE * available_memory())}


def _threads() -> int:
    """As many as PySCF uses, so that OMP_NUM_THREADS and threadpoolctl govern both."""
    from pyscf import lib

    return int(lib.num_threads())


def _supervise(launcher: Launcher, folder: Path, clock: Clock, status: str, worker: Path) -> None:
    exit_status, output = launcher.run(worker, folder, clock, status)
    if exit_status:
        last_lines = " ".join(output.decode(errors="replace").strip().splitlines()[-2:])
        raise Block2Failed(
            f"block2 stopped with the status {exit_status} during {status}: {last_lines[-300:]} (it may take "
            f"{_resources()['memory'] / 1e9:.3g} GB of memory, and {_where_scratch_is()})"
        )


def _where_scratch_is() -> str:
    return f"its scratch files are in {tempfile.gettempdir()}, which TMPDIR can change"


class Launcher:
    """The process of dmrg_launcher.py and its scratch folder. The first run starts both."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._scratch: str | None = None

    @contextmanager
    def new_folder(self) -> Iterator[Path]:
        """A folder for one run. The launcher removes it if this process is killed."""
        try:
            if self._scratch is None:
                self._scratch = os.path.abspath(tempfile.mkdtemp(prefix="ft-rcdf-"))
                self._child = self._started(self._scratch)
            with tempfile.TemporaryDirectory(dir=self._scratch) as name:
                yield Path(name)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise Block2Failed(f"the disk is too full for block2: {_where_scratch_is()}") from error

    def run(self, worker: Path, folder: Path, clock: Clock, status: str) -> tuple[int, bytes]:
        """The worker's exit status and output. The time limit or Ctrl-C ends the worker at once."""
        child = self._child
        assert child is not None
        assert child.stdin is not None
        assert child.stdout is not None
        output = b""
        ending = None
        try:
            # If the launcher has failed, its output says why.
            with suppress(BrokenPipeError):
                child.stdin.write(json.dumps([str(worker), str(folder)]).encode() + b"\n")
            while ending is None:
                if select.select([child.stdout], [], [], _POLL_SECONDS)[0]:
                    if not (more := os.read(child.stdout.fileno(), 2**16)):
                        return child.wait() or 1, output
                    output += more
                clock.tick(f"{status}, sweep {2 * output.count(b'energy ') + 1}")
                ending = _ENDING.search(output)
        finally:
            if ending is None:
                self.close()
        return int(ending[1]), output[: ending.start()]

    def close(self) -> None:
        if self._child is not None:
            with self._child:
                self._child.terminate()
            self._child = None
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch = None

    @staticmethod
    def _started(scratch: str) -> subprocess.Popen[bytes]:
        # The child's other libraries would only spin against block2's own threads.
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
        return subprocess.Popen(
            [sys.executable, "-P", str(_LAUNCHER), scratch],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
        )


_launcher: ContextVar[Launcher | None] = ContextVar("launcher", default=None)


@contextmanager
def shared_launcher() -> Iterator[Launcher]:
    """Let all runs within this block, or this decorated function, import block2 only once."""
    if (outer := _launcher.get()) is not None:
        yield outer
        return
    launcher = Launcher()
    token = _launcher.set(launcher)
    try:
        yield launcher
    finally:
        _launcher.reset(token)
        launcher.close()
