"""Broombridge, the YAML schema of Microsoft's Quantum Development Kit, in versions 0.1 to 0.3."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ft_rcdf._support.checks import one_of, real_array, whole_number
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.classical.evidence import spin_of_scf_energy
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import damage_named
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.integrals import from_list
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import nuclear_repulsion, stating
from ft_rcdf.inputs.streams import whole_text
from ft_rcdf.inputs.units import BOHR
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import ENERGY_TOLERANCE, Figure, Guess

_PROBLEMS = re.compile(r"""\b(?:problem_description|integral_sets)["']?\s*+:""")
_IN_HARTREE = {"hartree": 1.0, "ev": 1 / 27.211386245988}
_DEEPEST = 50
# The index orders that equal a listed (ij|kl), where a file declares less than the 8-fold symmetry.
_PARTNERS = {
    "trivial": [(0, 1, 2, 3)],
    "fourfold": [(0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)],
}
_KNOWN = {
    *("hamiltonian", "coulomb_repulsion", "energy_offset", "n_orbitals", "n_electrons"),
    *("scf_energy", "scf_energy_offset", "fci_energy"),
    *("metadata", "basis_set", "geometry", "initial_state_suggestions"),
}
_CAUSE = "an offset or a unit may be wrong, or the integrals may lack the field of a frozen core"


def _read(file: InputFile, request: Request) -> Hamiltonian:
    with damage_named("Broombridge"):
        document = _parsed(whole_text(file.path, 150.0))
        problems = document.get("problem_description") or document["integral_sets"]
        if isinstance(problems, dict):
            problems = [problems]
        if len(problems) > 1:
            warn(f"the file holds {len(problems)} problems, and only the first is used")
        try:
            return _from_problem(problems[0], request)
        except KeyError as error:
            raise InputError(f"the problem lacks its entry {error}") from error


def _parsed(text: str) -> Any:
    import yaml

    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        # The fast loader crashes on deep nesting, and merge keys can make a small file grow without bound.
        depth = 0
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > _DEEPEST or getattr(event, "value", None) == "<<":
                raise InputError(f"YAML with merge keys, or nested past {_DEEPEST} levels, is not supported")
        return yaml.load(text, loader)
    except yaml.YAMLError as error:
        raise InputError(f"the YAML is malformed: {' '.join(str(error).split())}") from error


def _from_problem(problem: dict[str, Any], request: Request) -> Hamiltonian:
    terms = problem["hamiltonian"]
    one_electron = terms["one_electron_integrals"]
    two_electron = terms["two_electron_integrals"]
    _choice(two_electron, "index_convention", ["mulliken"])
    one_indices, one_values = _listed(one_electron, 2)
    two_indices, two_values = _listed(two_electron, 4)
    highest = max(one_indices.max(initial=0), two_indices.max(initial=0))
    n = _count("n_orbitals", problem.get("n_orbitals", highest + 1))
    require_orbitals(n)
    two_body = from_list("two_electron_integrals", two_indices, two_values, n)
    symmetry = _choice(two_electron.get("symmetry", {}), "permutation", ["eightfold", *_PARTNERS])
    if symmetry != "eightfold":
        # A partner that is not listed is then zero, and `Hamiltonian` checks what that leaves.
        require_memory(f"the full two-body tensor of {n} orbitals", 12.0 * n**4)
        two_body = np.zeros((n,) * 4)
        for order in _PARTNERS[symmetry]:
            two_body[tuple(two_indices.T[list(order)])] = two_values
    total = _count("n_electrons", problem["n_electrons"]) if "n_electrons" in problem else None
    unused = problem.keys() - _KNOWN
    unused |= terms.keys() - {"one_electron_integrals", "two_electron_integrals"}
    if "particle_hole_representation" in unused:
        raise InputError("integrals in the particle-hole representation are not supported")
    if unused:
        warn(f"these entries of the file are not used: {', '.join(sorted(map(str, unused)))}")
    one_body = from_list("one_electron_integrals", one_indices, one_values, n)
    constant = _in_hartree(problem["coulomb_repulsion"]) + (_energy(problem, "energy_offset") or 0.0)
    hamiltonian = Hamiltonian(constant, one_body, two_body, *request.counts(total))
    return _with_proved_offset(_with_stated(hamiltonian, problem, total), problem, total)


def _with_stated(hamiltonian: Hamiltonian, problem: dict[str, Any], total: int | None) -> Hamiltonian:
    scf_energy = _energy(problem, "scf_energy")
    fci_energy = _energy(problem, "fci_energy")
    # NWChem gives an estimate of the FCI energy, between wide bounds.
    bounds = [_energy(problem, "fci_energy", key) for key in ("lower", "upper")]
    margins = [abs(bound - fci_energy) for bound in bounds if bound and fci_energy]
    return stating(
        hamiltonian,
        electrons=total,
        scf_energy=scf_energy,
        fci_energy=fci_energy,
        fci_margin=max(margins, default=0.0),
        cause=_CAUSE,
        # An SCF energy tests the whole constant, and does so with core potentials too.
        figures=[] if scf_energy else _repulsion_of_geometry(problem),
    )


def _with_proved_offset(hamiltonian: Hamiltonian, problem: dict[str, Any], total: int | None) -> Hamiltonian:
    """NWChem may put a frozen core only in scf_energy_offset, and gives open shells a spurious offset."""
    if hamiltonian.hints.stated.scf_energy is None or spin_of_scf_energy(hamiltonian) is not None:
        return hamiltonian
    listed = _energy(problem, "energy_offset") or 0.0
    for offset in (_energy(problem, "scf_energy_offset"), 0.0):
        if offset is None or abs(offset - listed) <= ENERGY_TOLERANCE:
            continue
        moved = Hamiltonian(
            hamiltonian.constant - listed + offset,
            hamiltonian.one_body,
            hamiltonian.packed_two_body,
            hamiltonian.num_alpha,
            hamiltonian.num_beta,
        )
        moved = _with_stated(moved, problem, total)
        if spin_of_scf_energy(moved) is not None:
            assumption = (
                f"the offset is {offset:.6f} and not the file's energy_offset of {listed:.6f}, as only that "
                f"gives its SCF energy of {moved.hints.stated.scf_energy:.6f}"
            )
            return stating(moved, guesses=[Guess(assumption, "to keep energy_offset, delete scf_energy")])
    return hamiltonian


def _repulsion_of_geometry(problem: dict[str, Any]) -> list[Figure]:
    """Nothing if the geometry is absent or unreadable, as the operator does not depend on it."""
    from pyscf.data.elements import charge

    try:
        geometry = problem["geometry"]
        in_bohr = {"bohr": 1.0, "angstrom": 1 / BOHR}[geometry["units"].lower()]
        charges = np.array([charge(atom["name"]) for atom in geometry["atoms"]])
        positions = in_bohr * np.array([atom["coords"] for atom in geometry["atoms"]], dtype=float)
        return [nuclear_repulsion(_in_hartree(problem["coulomb_repulsion"]), charges, positions)]
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError):
        return []


def _energy(problem: dict[str, Any], name: str, key: str = "value") -> float | None:
    """None if it is absent or zero, which is what programs write for an energy that they did not compute."""
    quantity = problem.get(name)
    if not quantity or (name == "fci_energy" and key not in quantity):
        return None
    return _in_hartree(quantity, key) or None


def _in_hartree(quantity: dict[str, Any], key: str = "value") -> float:
    return float(quantity[key]) * _unit(quantity)


def _choice(entries: dict[str, Any], name: str, choices: list[str]) -> str:
    """In any case. The first choice is the default."""
    return one_of(name, str(entries.get(name) or choices[0]).lower(), choices)


def _count(name: str, value: object, least: int = 0) -> int:
    """A whole number, which may stand in quotes."""
    is_quoted = isinstance(value, str) and value.strip().isdecimal()
    return whole_number(name, int(str(value)) if is_quoted else value, least, 2**31)


def _unit(quantity: dict[str, Any]) -> float:
    return _IN_HARTREE[one_of("units", str(quantity["units"]).lower(), _IN_HARTREE)]


def _listed(integrals: dict[str, Any], rank: int) -> tuple[np.ndarray, np.ndarray]:
    """0-based indices of shape (m, rank), and the m values in Hartree."""
    _choice(integrals, "format", ["sparse"])
    indices = []
    values = []
    for number, entry in enumerate(integrals["values"], start=1):
        *key, value = [*entry["key"], entry["value"]] if isinstance(entry, dict) else entry
        if len(key) != rank:
            raise InputError(f"entry {number} of a list of integrals must have {rank} indices and a value")
        indices.append([_count("an orbital's index", index, 1) - 1 for index in key])
        # YAML 1.1 takes 1e-5 for a string.
        values.append(float(value))
    return np.array(indices, dtype=int).reshape(-1, rank), real_array("an integral", values) * _unit(
        integrals
    )


FORMAT = Format("Broombridge", lambda file: bool(_PROBLEMS.search(file.head)), _read)
