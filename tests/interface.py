"""Describes the public interface as plain data, so that a release's can be kept and compared with today's.

To pin a new release, run `python -m tests.interface tests/data/interface_NAME.json` in its checkout.
"""

import contextlib
import inspect
import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import typer.main

import ft_rcdf
from ft_rcdf.cli import app
from tests.helpers import run_command

MODULES = ["ft_rcdf", "ft_rcdf.measurement", "ft_rcdf.bloqs", "ft_rcdf.export", "ft_rcdf.df"]
# Users build these classes themselves. The others are results, whose constructors may change.
CONSTRUCTED = {
    "Hamiltonian",
    "SumOfSquares",
    "State",
    "StateSampler",
    "GateCounts",
    "SharedBlockEncoding",
    "Walk",
    "PhaseEstimation",
    "OneHotBlockEncoding",
    "Correction",
}
# Each runs with --json, in this order and in one folder. Together they reach every key of the output.
COMMANDS = [
    "inspect h2",
    "factorize h2 --method df",
    "factorize h2 --method thc --max-iterations 50",
    "factorize h2 --leaves 2 --save fit.h5",
    "inspect fit.h5",
    "estimate fit.h5 --integrals h2 --accuracy-check --physical",
    "estimate fit.h5 --integrals h2 --accuracy 1e-3",
    "optimize h2 --max-time 0.001 --save best.h5",
    "inspect best.h5",
    "estimate best.h5 --amplify",
    "measure fit.h5 --integrals h2 --shots 1000",
    "measure jobs",
    "compare h2 --methods df",
    "sweep h2 --leaves 2",
    "factorize h2 --leaves 2 --match fci",
    "assess h2 --max-time 0.001 --save assessed.h5",
    "inspect assessed.h5",
    "estimate assessed.h5 --as-searched --physical --reaction-time 1e-5",
    "measure h2 --optimize --leaves 2 --max-time 1 --save plan.json",
    "measure plan.json --integrals h2 --no-sample",
]


def public_object(path):
    """What a dotted path such as "ft_rcdf.measurement.State" names."""
    found = ft_rcdf
    for name in path.split(".")[1:]:
        found = getattr(found, name)
    return found


def arguments(function):
    """The name, kind and default of each argument. A default is given as its repr, or as None if absent."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The plain names that our own code gives a class: its fields, properties and methods."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("ft_rcdf"):
            names |= {*vars(base), *inspect.get_annotations(base)}
    return sorted(name for name in names if not name.startswith("_"))


def python_names():
    """The members of each public class, and the arguments of all that users call."""
    classes = {}
    calls = {}
    for module in MODULES:
        for name in public_object(module).__all__:
            path = f"{module}.{name}"
            value = public_object(path)
            if not inspect.isclass(value) or name in CONSTRUCTED:
                calls[path] = arguments(value)
            if inspect.isclass(value):
                classes[path] = members(value)
                for member in classes[path]:
                    if inspect.isfunction(method := getattr(value, member, None)):
                        calls[f"{path}.{member}"] = arguments(method)
    return {"classes": classes, "calls": calls}


def flags():
    """For each command and each of its flags: the default, and how many words it takes."""
    root = typer.main.get_command(app)
    found = {}
    for name, command in {"ft-rcdf": root, **root.commands}.items():
        found[name] = {}
        for option in command.params:
            words = 0 if getattr(option, "is_flag", False) else option.nargs
            default = None if option.required else option.default
            for flag in (*option.opts, *option.secondary_opts):
                found[name][flag] = {"default": default, "words": words, "repeats": option.multiple}
    return found


def key_paths(value, prefix=""):
    """Every key of nested mappings and lists, as in "search.candidates[].trials[].judge"."""
    paths = set()
    if isinstance(value, Mapping):
        for key, entry in value.items():
            path = f"{prefix}.{key}" if prefix else key
            paths |= {path, *key_paths(entry, path)}
    elif isinstance(value, list | tuple):
        for entry in value:
            paths |= key_paths(entry, f"{prefix}[]")
    return paths


def output_keys(folder):
    """The keys of each command's JSON and of `report.search`, and the columns of each table."""
    keys = {}
    with contextlib.chdir(folder):
        Path("jobs").symlink_to(Path(__file__).parent / "data" / "jobs_v1")
        for line in COMMANDS:
            result = run_command(*line.split(), "--json")
            assert result.exit_code == 0, (line, result.stderr)
            keys[line] = sorted(key_paths(json.loads(result.stdout)))
        keys["report.search"] = sorted(key_paths(ft_rcdf.load_factorization("best.h5").report.search))
        matched = ft_rcdf.load_factorization("assessed.h5")
        keys["report.search of assess"] = sorted(key_paths(matched.report.search))
    molecule = ft_rcdf.load("h2")
    keys["compare()"] = list(ft_rcdf.compare(molecule, ["df"]).columns)
    keys["sweep()"] = list(ft_rcdf.sweep(molecule, method="df").columns)
    keys["scan_rho().table"] = list(ft_rcdf.scan_rho(molecule, 1000, rhos=[1e-3], leaves=2).table.columns)
    return keys


def _as_lines(value, depth):
    """JSON with a line for each entry down to this depth, which keeps the file short and its diffs clear."""
    if depth == 0 or not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    entries = [f"{json.dumps(key)}: {_as_lines(entry, depth - 1)}" for key, entry in value.items()]
    return "{\n" + ",\n".join(entries) + "\n}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        interface = python_names() | {"flags": flags(), "keys": output_keys(scratch)}
    Path(sys.argv[1]).write_text(_as_lines(interface, 3) + "\n", encoding="utf-8")
