"""The tasks of isi-usc-edu/qb-gsee-benchmark. FOLDER is a clone of it, or a folder of its files.

    python resource_tables/gsee.py FOLDER [TASK ...]                     gsee.csv and gsee_solutions/
    python resource_tables/gsee.py check FOLDER TASK ... --solver 500    gsee_checks.csv
    python resource_tables/gsee.py reactions FOLDER [REACTION ...]       reports/gsee_*.html

Each task is saved in work/gsee and goes on from there, so tasks may run as separate processes. Other options
of `reactions`, such as --freeze, are passed on to the command.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pandas as pd

if not __package__:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import ft_rcdf
from resource_tables.common import ACCURACY, HERE, WORK
from resource_tables.gsee_solutions import solution, solution_entry, validator
from resource_tables.gsee_tasks import SINGLE, find_task, published_cost

# A reactant and a product each.
REACTIONS = {"barrier": ("fe5", "ts56"), "ionization": ("fecp2", "fecp2+")}
SAVED = WORK / "gsee"


def loaded(task):
    hamiltonian = ft_rcdf.load(task.write_xyz(SAVED), **task.load_options, cache=SAVED / "scf")
    size = hamiltonian.num_alpha + hamiltonian.num_beta, hamiltonian.num_orbitals
    if size != task.stated_size:
        raise ft_rcdf.InputError(
            f"the electrons and orbitals are {size}, and the task states {task.stated_size}"
        )
    return hamiltonian


def budget(task, accuracy):
    """The task's tolerance holds for the operator's error and that of phase estimation together."""
    error = round(task.tolerance - accuracy, 12)
    return {"accuracy": accuracy, "error": error, "confidence": task.confidence}


def assessed(task, accuracy, max_time):
    """The saved assessment, unless it has more time now. So a second run draws no further fits."""
    hamiltonian = loaded(task)
    path = SAVED / f"{task.name}.h5"
    settings = budget(task, accuracy)
    with suppress(ft_rcdf.InputError):
        saved = ft_rcdf.load_assessment(path)
        is_same = saved.source["fingerprint"] == hamiltonian.fingerprint
        if is_same and settings.items() <= saved.settings.items() and max_time <= saved.settings["max_time"]:
            return saved
    return ft_rcdf.assess(hamiltonian, max_time=max_time, name=task.name, save=path, resume=True, **settings)


def judged(task, accuracy):
    """The columns of one solver's verdict."""
    return {
        "judge": accuracy.method,
        "bond_dimension": accuracy.bond_dimension,
        "total_error": accuracy.total_error,
        "uncertainty": accuracy.uncertainty,
        "judge_energy": accuracy.exact_energy,
        "above_stated": None if task.stated_energy is None else accuracy.exact_energy - task.stated_energy,
        "unconverged": accuracy.unconverged,
    }


def figures(task, result):
    accuracy = result.accuracies[task.spin]
    return {
        "qualified": result.qualified,
        "cause": result.search.why_unqualified,
        "interval": result.interval,
        "toffolis": result.algorithm.toffolis,
        "most_toffolis": result.algorithm.most_toffolis,
        "qubits": result.algorithm.total_qubits,
        "strategy": result.algorithm.strategy,
        "overlap": result.algorithm.overlap,
        "toffolis_from_eigenstate": result.estimate.toffolis,
        **judged(task, accuracy),
        "candidates": len(result.search.candidates),
        "search_finished": result.search.finished,
        "max_time": result.settings["max_time"],
        "seconds": result.seconds,
    }


def run_task(folder, task, accuracy, max_time):
    electrons, orbitals = task.stated_size
    row = {"task": task.name, "electrons": electrons, "orbitals": orbitals}
    entry = None
    try:
        result = assessed(task, accuracy, max_time)
    except ft_rcdf.InputError as error:
        row |= {"qualified": False, "cause": str(error)}
    else:
        row |= figures(task, result)
        entry = solution_entry(task, result) if result.qualified else None
        result.write(SAVED / f"{task.name}.html")
    row |= published_cost(folder, task)
    if {"toffolis", "published_toffolis"} <= row.keys():
        row["published_over_ours"] = row["published_toffolis"] / row["toffolis"]
    keep("gsee", task.name, {"row": row, "instance": [task.instance, task.instance_uuid], "entry": entry})
    write_table("gsee", ["task"])
    write_solution(folder, task)


def check_task(task, solver):
    """Measure the saved operator's error again, by FCI or by DMRG at this bond dimension."""
    result = ft_rcdf.load_assessment(SAVED / f"{task.name}.h5")
    first = result.accuracies[task.spin]
    options = {"method": "fci"} if solver == "fci" else {"method": "dmrg", "bond_dimension": int(solver)}
    if first.method == "fci" or (options.get("bond_dimension") or float("inf")) <= (
        first.bond_dimension or 0
    ):
        print(f"{task.name}: this solver is no better than the judge", file=sys.stderr)
    hamiltonian = loaded(task)
    ft_rcdf.check_origin(hamiltonian, result.factorization)
    began = time.perf_counter()
    # The judge lets the state relax at a smaller bond dimension. The check must not share that short cut.
    with mock.patch("ft_rcdf.classical.dmrg._MOST_HALVINGS", 0):
        better = ft_rcdf.check_accuracy(hamiltonian, result.estimate.encoded, **options)
    row = {
        "task": task.name,
        "solver": options["method"] if solver == "fci" else f"dmrg {solver}",
        "qualified": result.qualified,
        "confirmed": result.search.goal.accepts(better),
        "converged": better.converged,
        **judged(task, first),
        **{f"check_{name}": value for name, value in judged(task, better).items()},
        "seconds": time.perf_counter() - began,
    }
    keep("gsee_checks", f"{task.name}-{solver}", {"row": row})
    write_table("gsee_checks", ["task", "solver"])


def reaction_command(folder, name, accuracy, max_time):
    """Write the two geometries, and give the arguments of the one command that assesses their difference."""
    reactant, product = (find_task(folder, species) for species in REACTIONS[name])
    if reactant.load_options != product.load_options:
        raise ValueError(f"{reactant.name} and {product.name} have different recipes")
    words = [
        "assess-reaction",
        "--reactant",
        reactant.write_xyz(SAVED),
        "--product",
        product.write_xyz(SAVED),
    ]
    options = reactant.load_options | budget(reactant, accuracy) | {"max_time": max_time}
    options |= {"name": name, "save": SAVED / f"{name}.h5", "resume": True}
    options["output"] = [HERE / "reports" / f"gsee_{name}.html", SAVED / f"{name}.json"]
    for option, value in options.items():
        flag = "--" + option.replace("_", "-")
        if isinstance(value, dict):
            value = [f"{element}={basis}" for element, basis in value.items()]
        for each in value if isinstance(value, list) else [value]:
            words += [flag] if each is True else [flag, each]
    return [str(word) for word in words]


def keep(table, name, record):
    """Each process writes a file of its own, and the tables are put together from all of them."""
    replace_text(SAVED / table / f"{name}.json", json.dumps(record, default=lambda value: value.item()))


def kept(table):
    return [json.loads(path.read_text()) for path in sorted((SAVED / table).glob("*.json"))]


def replace_text(path, text):
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def write_table(name, keys):
    """Rows of tasks that have not run here stay as they are."""
    path = HERE / f"{name}.csv"
    earlier = [row.dropna().to_dict() for _, row in pd.read_csv(path).iterrows()] if path.exists() else []
    rows = {tuple(row[key] for key in keys): row for row in earlier + [each["row"] for each in kept(name)]}
    ordered = sorted(rows.values(), key=lambda row: list(SINGLE).index(row["task"]))
    # A failed task has fewer columns, so the fullest row sets their order.
    columns = dict.fromkeys(column for row in sorted(ordered, key=len, reverse=True) for column in row)
    table = pd.DataFrame(ordered, columns=list(columns))
    # Total energies need more digits than the other tables have.
    replace_text(path, table.to_csv(index=False, float_format="%.10g", lineterminator="\n"))
    print(table.to_string(index=False), flush=True)


def write_solution(folder, task):
    """The file of this task's instance, with each of its tasks that has qualified."""
    records = [each for each in kept("gsee") if each["instance"] == [task.instance, task.instance_uuid]]
    entries = [each["entry"] for each in records if each["entry"]]
    path = HERE / "gsee_solutions" / f"{task.instance}.json"
    if not entries:
        path.unlink(missing_ok=True)
        return
    content = solution(task.instance_uuid, entries)
    validator(folder).validate(content)
    replace_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def main(words):
    mode = words[0] if words and words[0] in ("check", "reactions") else None
    known = REACTIONS if mode == "reactions" else SINGLE
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+" if mode == "check" else "*", help=", ".join(known))
    if mode == "check":
        parser.add_argument("--solver", required=True, help="fci, or a bond dimension for DMRG")
    else:
        parser.add_argument(
            "--accuracy", type=float, default=ACCURACY, help="the operator's share, in Hartree"
        )
        parser.add_argument("--max-time", type=float, default=600, help="seconds for each task or reaction")
    arguments, passed_on = parser.parse_known_args(words[1:] if mode else words)
    unknown = [name for name in arguments.names if name not in known]
    if unknown := unknown + ([] if mode == "reactions" else passed_on):
        parser.error(f"unknown: {' '.join(unknown)}")
    if mode == "check" and arguments.solver != "fci" and not arguments.solver.isdecimal():
        parser.error("--solver must be fci or a bond dimension")

    SAVED.mkdir(parents=True, exist_ok=True)
    folder = arguments.folder
    for name in arguments.names or known:
        if mode == "reactions":
            command = reaction_command(folder, name, arguments.accuracy, arguments.max_time) + passed_on
            print(shlex.join(["ft-rcdf", *command]), flush=True)
            subprocess.run([sys.executable, "-m", "ft_rcdf", *command], check=True)
        elif mode == "check":
            check_task(find_task(folder, name), arguments.solver)
        else:
            run_task(folder, find_task(folder, name), arguments.accuracy, arguments.max_time)


if __name__ == "__main__":
    main(sys.argv[1:])
