"""A program that is killed during DMRG leaves neither a process nor a scratch folder."""

import signal

import psutil
import pytest

from tests.helpers import run_python

# It stands in for a long run of block2. It names its launcher and itself, and has the program killed.
WORKER = """
import os, pathlib, time
pathlib.Path(__file__).with_name("processes").write_text(f"{{os.getppid()}} {{os.getpid()}}")
{kill}
time.sleep(600)
"""
PROGRAM = """
import os, pathlib, tempfile, numpy
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import dmrg_process
os.environ["PROGRAM"] = str(os.getpid())
tempfile.tempdir = "scratch"
dmrg_process._WORKER = pathlib.Path("worker.py").absolute()
dmrg_process.run_block2(numpy.eye(2), numpy.zeros((2, 2, 2, 2)), {}, {"state": b"data"}, Clock(), "DMRG")
"""


@pytest.mark.parametrize(
    ("kill", "number"),
    [
        ("os.kill(int(os.environ['PROGRAM']), 9)", signal.SIGKILL),
        # SLURM signals every process of the job. The program has a process group of its own.
        ("os.killpg(int(os.environ['PROGRAM']), 15)", signal.SIGTERM),
    ],
    ids=["the program alone", "the whole job"],
)
def test_a_killed_program_leaves_nothing(kill, number, tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "worker.py").write_text(WORKER.format(kill=kill))
    result = run_python(PROGRAM, cwd=tmp_path, start_new_session=True)
    assert result.returncode == -number, result.stderr
    for pid in map(int, (tmp_path / "processes").read_text().split()):
        assert has_ended(pid)
    assert list((tmp_path / "scratch").iterdir()) == []


def has_ended(pid):
    """Wait for it. An orphan stays a zombie in a container whose first process collects none."""
    for _ in range(600):
        try:
            process = psutil.Process(pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            psutil.wait_procs([process], timeout=0.1)
        except psutil.NoSuchProcess:
            return True
    return False
