"""Groups of options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import get_args

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.options import RULES, OneBody, Rule
from ft_rcdf.cli.arguments import InputKind, Option, only_for, switch
from ft_rcdf.errors import InputError

EVERY_INPUT: tuple[InputKind, ...] = get_args(InputKind)


def file_or(*names: str) -> Rule:
    """The rule for a file to read, or one of these names in its place."""

    def check(name: str, value: str) -> str:
        if value not in names and not Path(value).expanduser().exists():
            others = f", and {name} is not {' or '.join(names)}" if names else ""
            raise InputError(f"{value}: no such file{others}")
        return value

    return check


JSON = {"json": switch("Print one JSON object instead of tables.", inputs=EVERY_INPUT)}
CANDIDATES = {"candidates": switch("List every candidate that was tried.")}
INTEGRALS = {
    "integrals": Option(
        str,
        "The exact integrals, when INPUT is a saved factorization or plan.",
        inputs=("saved factorization", "saved plan"),
        reads=True,
    )
}
# The arguments of `load`.
LOAD = {
    "num_alpha": Option(int, "The number of alpha electrons, in place of the input's.", inputs=EVERY_INPUT),
    "num_beta": Option(int, "The number of beta electrons.", inputs=EVERY_INPUT),
    "basis": Option(
        str,
        "The basis set of a geometry, or of one element as in Fe=def2-tzvp; may be repeated.",
        many="repeated",
        is_joined=True,
        reads=True,
    ),
    "density_fit": switch("Density-fit its SCF and integrals, on all cores."),
    "charge": Option(int, "Its charge, in place of its title's."),
    "spin": Option(int, "The number of unpaired electrons, 2S, in place of the input's."),
    "active_orbitals": Option(int, "The number of active orbitals of a molecule."),
    "active_electrons": Option(int, "Its number of active electrons."),
    "avas": Option(str, "An AVAS label such as 'C 2pz'; may be repeated.", many="repeated"),
    "avas_basis": Option(str, "The minimal basis of those labels; minao by default."),
    "reference": Option(str, "The Hartree-Fock determinant: lowest or symmetric."),
}
SAVING = {
    "save": Option(
        str, "Keep the factorization in this file, with checkpoints.", writes="saved factorization"
    ),
    "resume": switch("Go on from the file of --save, if it exists."),
}
ERROR = {"error": Option(float, "The phase-estimation error in Hartree; 0.001 by default.")}
SEED = {"seed": Option(int, "The seed; 0 by default.")}
SCHEDULER = {"scheduler": Option(str, "The address of a Dask scheduler.")}


def spins(help: str) -> Option:
    return Option(int, help, many="commas", rule=RULES["spin"])


# What `factorize` takes as it is typed.
FIT_SETTINGS = {
    "method": Option(str, "df, xdf, cdf, rcdf (the default), thc or dfthc."),
    "leaves": Option(int, "The number of leaves."),
    "vectors": Option(int, "The vectors in a leaf, or the rank of thc."),
    "squares": Option(int, "The squares in a leaf."),
    "threshold": Option(float, "The truncation threshold of df; 0.00125 by default."),
    "rho": Option(float, "The penalty's strength."),
    "penalty": Option(str, "l2, l1, lambda or effective-lambda."),
    "tol": Option(float, "Stop once half the squared residual is at most this."),
    "max_iterations": Option(int, "Stop after this many iterations."),
    "max_time": Option(float, "Stop after about this many seconds."),
    **SEED,
    # Only --save can replace this file. That goes on with the fit in its place, as --resume does.
    "start": Option(str, "xdf (the default), full, or a saved factorization.", rule=file_or("xdf", "full")),
    "solver": Option(str, "joint (the default), two-step or two-step-cg."),
    "one_body": Option(
        str,
        "What stays exact: F (the default), h, fock or states.",
        # A file of DFTHC factors brings a one-body term of its own.
        rule=lambda name, value: one_of(name, value, (*get_args(OneBody), "own")),
    ),
    "shift": Option(bool, "Lower lambda by a symmetry shift."),
    "grid": Option(tuple[int, float], "Fit dfthc on the onehot grid of these coefficient and rotation bits."),
}
FACTORS = {
    "thc_factors": Option(str, "Take THC factors from this file, without a fit.", rule=file_or(), reads=True),
    "dfthc_factors": Option(
        str,
        "Take DFTHC factors from this NPZ file in dfthcbe's layout, without a fit.",
        rule=file_or(),
        reads=True,
    ),
}
MATCHING = {
    "match": Option(str, "Keep the energies of trial states by auto, hf, cisd, ccsd, dmrg or fci."),
    "spins": spins("The 2S of those states, as in 0,2; by default the input's."),
}
# All that describes a new factorization, which a saved one has no use for.
NEW_FIT = only_for(("integrals",), FIT_SETTINGS | FACTORS | MATCHING | {"resume": SAVING["resume"]})
FIT = NEW_FIT | {"save": SAVING["save"]}

# What `optimize` and `assess` both take.
SEARCH = {
    "accuracy": Option(float, "The operator's largest energy error in Hartree; 0.0006 by default."),
    "spins": spins("Keep the lowest state of each of these 2S, and their gaps, as in 0,2."),
    "judge": Option(str, "Match trial states, and judge by auto, fci, ccsd(t), ccsd or dmrg."),
    "bond_dimension": Option(int, "That of --judge dmrg; by default what the time allows."),
    **ERROR,
    "max_qubits": Option(int, "The most logical qubits of phase estimation."),
    "max_residual": Option(float, "The largest residual of the rounded Hamiltonian."),
    **SEED,
    **SAVING,
}
# The arguments of `physical_cost`. Any of them asks for it, as --physical does.
MACHINE = {
    "error_rate": Option(float, "Its physical error rate; 0.001 by default."),
    "cycle_time": Option(float, "Its cycle time in seconds; 1e-6 by default."),
    "reaction_time": Option(float, "Its reaction time in seconds, such as 1e-5; by default no limit."),
    "failure_budget": Option(float, "Its failure probability; 0.01 by default."),
    "factories": Option(int, "Its number of CCZ factories; 4 by default."),
    "factory_distances": Option(tuple[int, int], "Their two distances; by default searched."),
    "scheme": Option(str, "How its gates take time: pauli, the default, or surgery."),
}
HARDWARE = {"physical": switch("Add the cost on a surface code."), **MACHINE}
RESULT_FILES = {
    "output": Option(
        str,
        "Write a .json, .csv, .md, .tex, .png, .pdf or .svg file; may be repeated.",
        many="repeated",
        writes="table or JSON",
    )
}
