"""This checkout's speed against an earlier commit's, as ratios in one run. Use an otherwise idle machine.

    python benchmarks/releases.py [--commit 9c755ec] [--only CASE ...] [--rounds 1]

A case is a file in benchmarks/cases with a function `measure(version)`. It is called once for the commit
and once for the checkout, and runs that `Version` in fresh processes. It returns a dictionary with the time
as "seconds" and any figures of quality, which are printed side by side.
"""

import argparse
import compileall
import io
import os
import runpy
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
CASES = {path.stem: path for path in sorted((CHECKOUT / "benchmarks" / "cases").glob("*.py"))}


@dataclass(frozen=True)
class Version:
    """One version of the package, set up for one measurement.

    Attributes:
        source: The folder that holds its `ft_rcdf`.
        scratch: The working folder of its processes. It starts empty and holds their cache folder, so
            the first process finds a cold cache and later ones find what the earlier ones left.
        seed: The number of the round, from 0, for cases whose work depends on a seed.
    """

    source: Path
    scratch: Path
    seed: int

    def python(self, *arguments):
        """Run Python in a fresh process. Returns what it printed and its wall time in seconds."""
        folders = {"PYTHONPATH": str(self.source), "XDG_CACHE_HOME": str(self.scratch / "cache")}
        began = time.perf_counter()
        process = subprocess.run(
            [sys.executable, *arguments],
            cwd=self.scratch,
            env=os.environ | folders,
            capture_output=True,
            encoding="utf-8",
        )
        seconds = time.perf_counter() - began
        if process.returncode:
            raise SystemExit(f"{' '.join(arguments)} failed in {self.source}:\n{process.stderr}")
        return process.stdout, seconds

    def command(self, *arguments):
        """The same for `ft-rcdf` with these arguments."""
        return self.python("-m", "ft_rcdf", *arguments)


def unpack(commit, folder):
    archive = subprocess.run(["git", "archive", commit, "ft_rcdf"], cwd=CHECKOUT, stdout=subprocess.PIPE)
    if archive.returncode:
        raise SystemExit(f"git cannot read the commit {commit}; a shallow clone needs git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def measured(case, source, seed):
    measure = runpy.run_path(str(CASES[case]))["measure"]
    with tempfile.TemporaryDirectory() as scratch:
        return measure(Version(source, Path(scratch), seed))


def compare(case, commit, earlier_source, rounds):
    """Print each figure's median. The versions take turns, as a shared machine's speed drifts."""
    earlier_runs = []
    current_runs = []
    for seed in range(rounds):
        earlier_runs.append(measured(case, earlier_source, seed))
        current_runs.append(measured(case, CHECKOUT, seed))
        print(f"round {seed}: {earlier_runs[-1]} and {current_runs[-1]}", flush=True)
    print(f"{case:<28}{commit:>14}{'checkout':>14}{'ratio':>10}")
    for figure in current_runs[0]:
        earlier = statistics.median(run[figure] for run in earlier_runs)
        current = statistics.median(run[figure] for run in current_runs)
        ratio = f"{current / earlier:.3f}" if earlier else ""
        print(f"  {figure:<26}{earlier:>14.6g}{current:>14.6g}{ratio:>10}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--commit", default="9c755ec", help="the commit to compare with")
    # Commit 9c755ec has no `assess`.
    usual = [case for case in CASES if not case.startswith("assess")]
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=usual, help="the cases")
    parser.add_argument("--rounds", type=int, default=1, help="how often each version is measured")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        earlier_source = Path(folder)
        unpack(arguments.commit, earlier_source)
        # An installed package has its bytecode, so neither version is timed while writing it.
        for source in (earlier_source, CHECKOUT):
            compileall.compile_dir(source / "ft_rcdf", quiet=1)
        for case in arguments.only:
            compare(case, arguments.commit, earlier_source, arguments.rounds)


if __name__ == "__main__":
    main()
