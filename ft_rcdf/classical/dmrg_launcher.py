"""The program that starts each run of block2 in a new process: python dmrg_launcher.py SCRATCH

Importing block2 takes a second, which is far longer than a small run. So this program imports it once, and
forks for each run. No run then sees the global state that another has left. Each line of the input is a JSON
list of a worker's file and its folder. The worker's output is followed by a line with its exit status. This
file imports nothing of the package.

A parent that is killed cannot clean up, but its end closes the input. So when the input closes, or on a
signal to end, this program stops the worker and removes SCRATCH, which holds the folders of all runs.
"""

from __future__ import annotations

import importlib
import json
import multiprocessing
import multiprocessing.connection
import os
import runpy
import shutil
import signal
import sys
from contextlib import suppress
from typing import NoReturn


def main(scratch: str) -> None:
    def end(*_: object) -> NoReturn:
        for worker in multiprocessing.active_children():
            worker.kill()
            worker.join()
        shutil.rmtree(scratch, ignore_errors=True)
        # An exception could be swallowed by the import that a signal interrupts.
        os._exit(1)

    # A batch system signals every process of a job, and so does a closing terminal, except under nohup.
    signal.signal(signal.SIGTERM, end)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, end)
    with suppress(BrokenPipeError):
        _serve()
    end()


def _serve() -> None:
    """Run the workers that the input names, until it closes."""
    # On macOS, a fork is not safe once the system's linear algebra is loaded.
    can_fork = sys.platform == "linux"
    if can_fork:
        for name in ("numpy", "block2", "pyblock2.driver.core"):
            importlib.import_module(name)
    context = multiprocessing.get_context("fork") if can_fork else multiprocessing.get_context("spawn")
    for line in sys.stdin:
        process = context.Process(target=_run, args=json.loads(line), daemon=True)
        process.start()
        # The parent writes nothing during a run, so the input is ready only if it has closed.
        if sys.stdin.fileno() in multiprocessing.connection.wait([process.sentinel, sys.stdin.fileno()]):
            return
        process.join()
        sys.stdout.write(f"\nexit status {process.exitcode}\n")
        sys.stdout.flush()


def _run(worker: str, folder: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # The launcher decides whether a closing terminal ends the run.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    sys.argv = [worker, folder]
    runpy.run_path(worker, run_name="__main__")


if __name__ == "__main__":
    main(sys.argv[1])
