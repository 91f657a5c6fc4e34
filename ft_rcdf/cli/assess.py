"""`ft-rcdf assess`."""

from __future__ import annotations

from pathlib import Path

import typer

import ft_rcdf
from ft_rcdf._support.files import write_text
from ft_rcdf.cli.arguments import Option, Typed, switch
from ft_rcdf.cli.command import command
from ft_rcdf.cli.options import CANDIDATES, LOAD, SCHEDULER, SEARCH
from ft_rcdf.cli.output import progress_bar, show
from ft_rcdf.cli.searches import check_search, search_blocks
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError

ARGUMENTS = {
    **SEARCH,
    "max_time": Option(float, "The budget in seconds; 600 by default."),
    "judge": Option(str, "auto (the default), fci, ccsd(t), ccsd or dmrg."),
    "confidence": Option(float, "The confidence in --error; 0.95 by default."),
    "overlap": Option(float, "Your own squared overlap of the determinant with the state."),
    "strategy": Option(
        str, "repeat, select, or auto (the default), which selects where that can be trusted."
    ),
    "separation": Option(float, "Your own least distance up to the next state in Hartree, for select."),
    "freeze": switch("Freeze or drop inert natural orbitals, and count the error of that."),
    "name": Option(str, "What the report calls the system; by default INPUT's name."),
    **SCHEDULER,
}
REPORTS = Option(
    str,
    "Write the report as .html, .md, .tex or .json, or its table as .csv; may be repeated.",
    many="repeated",
    writes="report",
)
_QASM = Option(
    str,
    "Write one run as OpenQASM 3. With several spins, repeat it for each in their order.",
    many="repeated",
    writes="text",
)


@command({**ARGUMENTS, "output": REPORTS, "qasm": _QASM, **CANDIDATES})
def assess(source: Source, typed: Typed) -> None:
    """From a molecule to a checked cost of the whole algorithm."""
    check_search(typed)
    _check_qasm(typed)
    input_name = Path(source.name).name
    typed.setdefault("name", input_name)
    hamiltonian = source.integrals()
    with progress_bar("assessing") as update:
        result = ft_rcdf.assess(hamiltonian, **typed.among(ARGUMENTS), progress=update)

    from ft_rcdf.studies.assessment.assess import with_source

    result = with_source(result, {"input": input_name, "options": typed.among(LOAD)}, typed.get("save"))
    for path in typed.get("output", []):
        result.write(path)
    for path, spin in zip(typed.get("qasm", []), typed.get("spins", [None]), strict=False):
        write_text(path, result.algorithm.program(spin).to_qasm())
    if "json" not in typed:
        typer.echo(result.summary() + ("\n" if "candidates" in typed else ""))
    if "json" in typed or "candidates" in typed:
        show(typed, result.to_dict(), search_blocks(result.search, with_candidates=True))


def _check_qasm(typed: Typed) -> None:
    states = len(typed.get("spins", [None]))
    if "qasm" in typed and len(set(typed["qasm"])) != states:
        raise InputError(f"each spin has its own program, so --qasm needs {states} different file names")
