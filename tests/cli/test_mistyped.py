"""A wrong option is refused before anything slow. That is shown by what a new process has imported."""

import json
from typing import get_args

import ft_rcdf
from ft_rcdf._support import options
from ft_rcdf.cli import app
from tests.helpers import fitted, run_command, run_python

HEAVY = ["jax", "scipy", "pyscf", "cirq", "qualtran", "openfermion", "pandas", "matplotlib"]
# Any text is a name or an address. Only PySCF can tell a wrong basis set or AVAS label.
FREE_TEXT = {"--name", "--label", "--scheduler", "--basis", "--avas"}
# Each command line, and a part of its message.
SLIPS = {
    "estimate water --leafs 3": "--leafs",
    "estimate water --leaves three": "--leaves",
    "estimate watter": "no such file",
    "estimate water --method rcdff": "method must be one of",
    "estimate water --method df --leaves 3": "leaves does not apply",
    "estimate water --method df --match hf": "not fitted",
    "estimate water --penalty l2 --method thc": "penalty",
    "estimate water --one-body states": "--match",
    "estimate water --one-body own": "one_body",
    "estimate water --rotation-bits 99 --amplify": "rotation_bits",
    "estimate water --energy -76": "only with amplify",
    "estimate water --amplify --energy nan": "finite",
    "estimate water --encoding burg --rounded": "no tables",
    "estimate water --as-searched": "--as-searched",
    "estimate water --resume": "resume needs save",
    "estimate water --output missing/cost.csv": "folder does not exist",
    "estimate water --output cost.txt": "format",
    "estimate water --save missing/fit.h5": "folder does not exist",
    "assess water --output report.png": "format",
    "assess water --spins 0,x": "--spins",
    "assess water --bond-dimension 50": "dmrg",
    "optimize water --encoding burg": "encoding",
    "optimize water --encoding onehot --method rcdf": "dfthc",
    "compare water --methods df,rcdff": "rcdff",
    "sweep water --leaves 2,0": "leaves",
    "sweep water --method df --rho 0.1": "rho does not apply",
    "optimize water --spins 0,0": "different",
    "assess water --accuracy 1e-300": "at least 1e-15",
    "assess water --error 1e6": "is in Hartree",
    "optimize water --max-qubits 1": "max_qubits",
    "assess water --save x.json --output x.json": "same place",
    "measure water --noisy": "--device",
    "measure water --export ..": "not an empty folder",
    "measure water --method xdf --tol 1": "tol does not apply",
}
RUNNER = """
import json, sys
from typer.testing import CliRunner
from ft_rcdf.cli import app
for words in json.load(sys.stdin):
    result = CliRunner().invoke(app, words)
    heavy = [name for name in {heavy} if name in sys.modules]
    print(json.dumps([result.exit_code, result.stdout, result.stderr, heavy]))
    if heavy:
        break
"""


def refusals(lines, folder):
    """The message for each command line, all run in one new process."""
    process = run_python(RUNNER.format(heavy=HEAVY), input=json.dumps(lines), cwd=folder)
    assert process.returncode == 0, process.stderr
    for words, outcome in zip(lines, process.stdout.splitlines(), strict=True):
        status, printed, message, heavy = json.loads(outcome)
        assert (status, printed, heavy) == (2, "", []), (words, message)
        # Typer puts a hint on usage before its own messages.
        (line,) = message.split("\n\n")[-1].splitlines()
        yield line


def wrong(annotation):
    """The words of a wrong value for an option of this type, if it takes a value."""
    kind = str(get_args(annotation)[0])
    if "str" in kind:
        # No choice has this name, and no path can lie below a file.
        yield ["file/wrong"]
    elif "bool" not in kind:
        yield ["-5000"] * (2 if "tuple" in kind else 1)


def test_every_option_of_every_command_refuses_a_wrong_value(tmp_path):
    (tmp_path / "file").touch()
    lines = []
    for command in app.registered_commands:
        for name, annotation in command.callback.__annotations__.items():
            flag = f"--{name.replace('_', '-')}"
            if name not in ("source", "context") and flag not in FREE_TEXT:
                lines += [[command.callback.__name__, "water", flag, *words] for words in wrong(annotation)]
    assert len(list(refusals(lines, tmp_path))) > 150
    assert [each.name for each in tmp_path.iterdir()] == ["file"]


def test_the_message_names_the_cause(tmp_path):
    messages = refusals([line.split() for line in SLIPS], tmp_path)
    for cause, message in zip(SLIPS.values(), messages, strict=True):
        assert cause in message


def test_a_resumed_fit_may_repeat_an_option_of_its_own_method(tmp_path):
    ft_rcdf.save(fitted("h2", None, method="df", threshold=0.01), tmp_path / "fit.h5")
    result = run_command("factorize", "h2", "--threshold", 0.01, "--save", tmp_path / "fit.h5", "--resume")
    assert result.exit_code == 0, result.stderr


def test_the_choices_are_those_that_the_library_has():
    import cirq_google

    from ft_rcdf.studies.grids import STANDARD

    assert tuple(STANDARD) == get_args(options.ComparedMethod)
    assert {"sycamore", *cirq_google.engine.list_virtual_processors()} == set(get_args(options.DeviceName))
