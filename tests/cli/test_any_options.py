"""With any valid options and paths, a command changes no input and ignores nothing that was typed."""

import contextlib
import inspect
import itertools
import os
import random
import re
import shutil
from pathlib import Path

import cirq
import pytest

import ft_rcdf
from ft_rcdf.cli.costs import MACHINE
from tests.helpers import ROOT, fitted, run_command, system
from tests.interface import flags
from tests.measurement.circuits import pair_circuit

DATA = ROOT / "tests" / "data"
# Several spellings of each input. Their suffixes are those of outputs, so only the guard protects them.
SPELLINGS = {
    "mol.md": ["mol.md", "./mol.md", "folder/../mol.md", "symlink.md", "hardlink.md"],
    "fit.h5": ["fit.h5", "folder/../fit.h5"],
    "search.h5": ["search.h5"],
    "plan.json": ["plan.json", "./plan.json"],
    "state.json": ["state.json"],
}
TAKEN = [spelling for spellings in SPELLINGS.values() for spelling in spellings]
# Valid values of each flag. Where a command has a default, that is among them, and it too must be heeded.
VALUES = {
    "--num-alpha": ["1 --num-beta 1"],
    "--spin": ["0", "2"],
    "--reference": ["symmetric"],
    "--method": ["df", "xdf", "rcdf"],
    "--methods": ["df", "df,xdf"],
    "--leaves": ["2"],
    "--vectors": ["2"],
    "--squares": ["2"],
    "--threshold": ["0.01"],
    "--rho": ["0.01"],
    "--penalty": ["l2"],
    "--tol": ["1e-6"],
    "--max-iterations": ["20"],
    "--max-time": ["0.001"],
    "--seed": ["0", "3"],
    "--start": ["xdf", "fit.h5"],
    "--solver": ["joint"],
    "--one-body": ["F", "fock"],
    "--match": ["hf"],
    "--spins": ["0"],
    "--error": ["0.001", "0.002"],
    "--encoding": ["shared", "burg"],
    "--coefficient-bits": ["8", "10"],
    "--rotation-bits": ["12"],
    "--max-qubits": ["500"],
    "--max-residual": ["0.1"],
    "--energy": ["-1.1"],
    "--accuracy": ["0.002"],
    "--accuracy-method": ["auto", "fci"],
    "--judge": ["fci"],
    "--bond-dimension": ["10"],
    "--confidence": ["0.9"],
    "--strategy": ["repeat"],
    "--separation": ["0.1"],
    "--overlap": ["0.9"],
    "--root": ["1"],
    "--integrals": ["mol.md"],
    "--name": ["dihydrogen"],
    "--label": ["dihydrogen"],
    "--error-rate": ["1e-4"],
    "--cycle-time": ["1e-5"],
    "--reaction-time": ["1e-4"],
    "--failure-budget": ["0.1"],
    "--scheme": ["surgery"],
    "--factories": ["2"],
    "--factory-distances": ["15 27"],
    "--order": ["interleaved", "blocked"],
    "--gate-set": ["cz"],
    "--device": ["rainbow"],
    "--calibration": ["none"],
    "--layers": ["2"],
    "--state": ["hf", "state.json"],
    "--shots": ["2000"],
    "--allocation": ["weights", "uniform", "optimal"],
    "--proxy": ["exact"],
    "--correct": ["readout"],
    "--determinant-circuit": ["state.json"],
    "--save": ["new", "new", "new.json", *TAKEN],
    "--output": ["new.json", "new.md", "new.csv", *TAKEN],
    "--qasm": ["new.qasm", *TAKEN],
    "--tradeoff": ["new.csv", *TAKEN],
    "--export": ["new", "new", "jobs", "mol.md"],
}
# A second spelling, a cluster, options of geometries and outside factors, and a fit that takes long.
UNDRAWN = {"--seeds", "--num-beta", "--scheduler", "--basis", "--charge", "--avas", "--active-orbitals"}
UNDRAWN |= {"--reactant", "--product", "--avas-basis"}
UNDRAWN |= {"--active-electrons", "--thc-factors", "--dfthc-factors", "--grid", "--help"}
# These ask for what happens anyway, and a command can only heed them by doing that.
STATES_THE_DEFAULT = {"--sample", "--allocation weights", "--error 0.001", "--seed 0", "--resume"}
# For each command: the beginnings of its lines, which keep it quick, and the number of lines.
RUNS = {
    "inspect": (["mol.md", "fit.h5", "search.h5", "plan.json"], 20),
    "factorize": (["mol.md --method df", "mol.md --leaves 2", "fit.h5"], 60),
    "estimate": (["mol.md --method xdf", "mol.md --leaves 2", "fit.h5", "search.h5 --as-searched"], 150),
    "measure": (["mol.md --method df", "fit.h5", "plan.json --integrals mol.md", "jobs"], 60),
    "compare": (["mol.md --methods df"], 20),
    "sweep": (["mol.md --method xdf", "mol.md --leaves 2"], 20),
    "optimize": (["mol.md --max-time 0.001"], 6),
    "assess": (["mol.md --max-time 0.001"], 6),
    "assess-reaction": (["--reactant mol.md --product mol.md --spin 0,2 --max-time 0.001"], 2),
}
SPIED_ON = (
    "load factorize estimate optimize assess compare sweep physical_cost check_accuracy choose_bits "
    "measurement_plan assess_reaction"
)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    ft_rcdf.export.write_fcidump(system("h2"), folder / "mol.md")
    ft_rcdf.save(fitted("h2", 2), folder / "fit.h5")
    plan = ft_rcdf.measurement_plan(fitted("h2", 2), order="blocked")
    ft_rcdf.measurement.save_plan(plan, folder / "plan.json")
    cirq.to_json(pair_circuit(-0.11), folder / "state.json")
    shutil.copy(DATA / "search_v2.h5", folder / "search.h5")
    shutil.copytree(DATA / "jobs_v2", folder / "jobs")
    (folder / "folder").mkdir()
    return folder


@pytest.fixture
def arguments(monkeypatch):
    """The names of the arguments that the library has been given."""
    names = set()

    def spy(function):
        def call(*values, **named):
            bound = inspect.signature(function).bind(*values, **named).arguments
            names.update(bound, bound.get("options", ()))
            return function(*values, **named)

        return call

    for name in SPIED_ON.split():
        monkeypatch.setitem(vars(ft_rcdf), name, spy(getattr(ft_rcdf, name)))
    return names


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run_in_a_copy(inputs, folder, words):
    """The result, and the files before and after."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(inputs, folder)
    with contextlib.chdir(folder):
        Path("symlink.md").symlink_to("mol.md")
        os.link("mol.md", "hardlink.md")
        before = contents(folder)
        return run_command(*words), before, contents(folder)


def effect(result, files):
    """What a run gave, but for the time that it took."""
    return re.sub(r'"seconds": .*|\d+ s\b', "", result.stdout), sorted(files), result.exit_code


def drawn_options(command, start, draw):
    available = {flag: about for flag, about in flags()[command].items() if flag.startswith("--")}
    names = sorted(available.keys() - UNDRAWN - set(start))
    chosen = draw.sample(names, draw.randint(1, 3))
    chosen += [
        flag for flag in ("--save", "--output") if flag in set(names) - set(chosen) and draw.random() < 0.3
    ]
    # A switch and its opposite are one option, of which the last counts.
    by_option = {flag.replace("--no-", "--"): flag for flag in chosen}
    return [
        f"{flag} {draw.choice(VALUES[flag])}" if available[flag]["words"] else flag
        for flag in by_option.values()
    ]


@pytest.mark.parametrize("command", RUNS)
def test_no_input_changes_and_no_typed_option_is_ignored(command, inputs, arguments, tmp_path):
    starts, count = RUNS[command]
    draw = random.Random(command)
    succeeded = 0
    for _ in range(count):
        start = [command, *draw.choice(starts).split()]
        options = drawn_options(command, start, draw)
        words = [*start, *" ".join(options).split()]
        arguments.clear()
        result, before, after = run_in_a_copy(inputs, tmp_path / "run", words)
        given = set(arguments)

        assert result.exit_code in (0, 2), words
        read = [word for flag, word in itertools.pairwise(words) if flag not in ("--save", "--output")]
        # To save a fit in place of its own start is asked for by name, as resuming is.
        if "--start fit.h5" in options and words[1] != "fit.h5":
            read.remove("fit.h5")
        for name in before:
            if name in read or name.startswith("jobs") or result.exit_code:
                assert after[name] == before[name], (words, name)
        if result.exit_code:
            assert result.stderr.splitlines()[-1].startswith("error: "), words
            continue

        succeeded += 1
        for option in options:
            flag = option.split()[0]
            name = flag.removeprefix("--").removeprefix("no-").replace("-", "_")
            is_named = flag in result.stderr or name in result.stderr
            if is_named or name.replace("accuracy_method", "method") in given or option in STATES_THE_DEFAULT:
                continue
            others = " ".join(each for each in options if each != option).split()
            # Any setting of the machine asks for the physical cost too.
            if flag == "--physical" and any(f"--{each.replace('_', '-')}" in others for each in MACHINE):
                continue
            without, _, files = run_in_a_copy(inputs, tmp_path / "run", [*start, *others])
            is_written = flag in ("--save", "--output") and after != files
            assert is_written or effect(without, files) != effect(result, after), (words, option)
    # Most draws do not go together, and are refused. Enough must be left to show something.
    assert succeeded >= count // 6


def test_every_flag_with_a_value_is_drawn_or_known_not_to_be():
    valued = {flag for each in flags().values() for flag, about in each.items() if about["words"]}
    assert valued - {"source"} - UNDRAWN == VALUES.keys()
