"""The memory checks obey the limits that a shell, a container or a batch system sets."""

import sys

import pytest

from ft_rcdf._support import memory
from tests.helpers import run_python

MB = 10**6


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_large_file_is_refused_under_ulimit(kind, tmp_path):
    path = tmp_path / "large.fcidump"
    path.write_text("&FCI NORB=200,NELEC=2,MS2=0\n&END\n1.0 1 1 1 1\n-1.0 200 200 0 0\n0.0 0 0 0 0\n")
    code = f"""
import os, resource
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
resource.setrlimit(resource.{kind}, (3 * 10**9, 3 * 10**9))
import ft_rcdf
ft_rcdf.load({str(path)!r})
"""
    last_line = run_python(code).stderr.splitlines()[-1]
    assert "InputError" in last_line
    assert "200 orbitals needs about 9.6 GB" in last_line
    assert float(last_line.split(", and ")[1].split()[0]) < 3


def version_1(limit, usage, cache=0):
    return {
        "memory.limit_in_bytes": 2**63 - 4096 if limit is None else limit,
        "memory.usage_in_bytes": usage,
        "memory.stat": f"inactive_file 0\ntotal_active_file {cache // 2}\ntotal_inactive_file {cache // 2}",
    }


def version_2(limit, usage, cache=0):
    return {
        "memory.max": limit or "max",
        "memory.current": usage,
        "memory.stat": f"anon 7\nactive_file {cache // 2}\ninactive_file {cache // 2}",
    }


@pytest.mark.parametrize(
    ("line", "top", "group"), [("4:memory:", "memory", version_1), ("0::", "", version_2)], ids=["v1", "v2"]
)
@pytest.mark.parametrize(
    ("groups", "room"),
    [
        pytest.param({"job": (90 * MB, 70 * MB), "job/step": (None, MB)}, 20 * MB, id="the job's limit"),
        pytest.param({"job": (90 * MB, 9 * MB), "job/step": (8 * MB, 3 * MB)}, 5 * MB, id="the step's limit"),
        pytest.param({"": (50 * MB, 10 * MB), "other": (MB, 0)}, 40 * MB, id="a container"),
        pytest.param({"job": (90 * MB, 90 * MB, 30 * MB)}, 30 * MB, id="cached files"),
        pytest.param({"job": (90 * MB, 91 * MB)}, 0, id="over the limit"),
    ],
)
def test_the_tightest_control_group_counts(line, top, group, groups, room, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(f"7:cpu,cpuacct:/other\n{line}/job/step\n")
    for name, figures in groups.items():
        folder = tmp_path / top / name
        folder.mkdir(parents=True, exist_ok=True)
        for file_name, content in group(*figures).items():
            (folder / file_name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_MOUNT", tmp_path)
    assert memory.available_memory() == room
