"""What old releases of our dependencies got wrong. CI also runs these tests at the lower bounds."""

import numpy as np
import pytest
import threadpoolctl

from ft_rcdf._support.memory import available_memory
from tests.helpers import run_command
from tests.interface import flags


def test_the_threads_of_numpys_blas_can_be_limited():
    if "openblas" not in np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]:
        pytest.skip("this NumPy has another BLAS, which may offer no control of its threads")
    with threadpoolctl.threadpool_limits(1, "blas"):
        pools = [pool for pool in threadpoolctl.threadpool_info() if "numpy" in pool["filepath"]]
    assert [pool["num_threads"] for pool in pools] == [1]


def test_the_free_memory_is_known():
    assert 10**7 < available_memory() < 10**15


def test_each_commands_help_lists_its_flags():
    for command, own in flags().items():
        result = run_command(*([] if command == "ft-rcdf" else [command]), "--help")
        assert result.exit_code == 0, command
        assert [flag for flag in own if flag.startswith("--") and flag not in result.stdout] == []


def test_a_usage_error_exits_with_2():
    result = run_command("estimate")
    assert result.exit_code == 2
    assert "Missing argument" in result.stderr
