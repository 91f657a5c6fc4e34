"""SDF and PDB files. ASE reads the atoms, and passes over the charges, which are looked up here."""

from __future__ import annotations

import io
import re
from collections import Counter
from typing import TYPE_CHECKING

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import damage_named
from ft_rcdf.inputs.formats.libraries import read_by
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.geometries import Geometry, file_hamiltonian, geometry_text
from ft_rcdf.inputs.molecules import Atoms
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import SPIN_OPTION
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import Guess

if TYPE_CHECKING:
    import ase

_SDF_COUNTS = re.compile(r"^[ \d]{6}.*V([23])000[ \t]*$", re.MULTILINE | re.IGNORECASE)
_PDB_ATOM = re.compile(r"^(?:ATOM  |HETATM).{24}(?:[ \d-]{4}\.\d{3}){3}.*", re.MULTILINE)
_CHARGE = r"(?:\w*(?:total|net|formal|molecular)_?)?charge"
_MULTIPLICITY = r"(?:\w*spin_?)?mult(?:iplicity)?"
_ONE_GEOMETRY = "give one geometry per file"
# The codes of an SDF's atom block, and of its "M  RAD" lines: a singlet, a doublet and a triplet centre.
_CHARGE_OF_CODE = {1: 3, 2: 2, 3: 1, 5: -1, 6: -2, 7: -3}
_DOUBLET_CODE = 4
_UNPAIRED = {0: 0, 1: 0, 2: 1, 3: 2}
_UNBONDED = {0: 0, 1: 2, 2: 1, 3: 2}
_BOND_ORDERS = {1: 1.0, 2: 2.0, 3: 3.0, 4: 1.5}
# Of the elements whose free valences stand for hydrogens.
_OUTER_ELECTRONS = {"B": 3, "C": 4, "Si": 4, "N": 5, "P": 5, "O": 6, "S": 6, "F": 7, "Cl": 7, "Br": 7, "I": 7}


def _read_sdf(file: InputFile, request: Request) -> Hamiltonian:
    record, _, rest = geometry_text(file.path).partition("$$$$")
    if rest.replace("$$$$", "").strip():
        raise InputError(f"the SDF file holds several molecules; {_ONE_GEOMETRY}")
    counts = _SDF_COUNTS.search(record)
    if counts is None or counts[1] != "2":
        raise InputError("only SDF files of version V2000 are read: save this one in that version")
    table, end, notes = record[counts.start() :].partition("M  END")
    if not end:
        raise InputError("the SDF file has no line 'M  END', so it may be cut short")
    with read_by("ASE", "SDF"):
        from ase.io.sdf import read_sdf

        atoms = _atoms(read_sdf(io.StringIO("\n\n\n" + table)))
    if re.search(r"(?m)^.{20}2D", record[: counts.start()]) and len(atoms) > 1:
        warn(
            "the file calls its coordinates 2D, so they are likely a drawing and not the molecule's geometry"
        )
    with damage_named("SDF"):
        lines = table.split("\n")[1:]
        num_bonds = int(table[3:6])
        bonds, properties = lines[len(atoms) :][:num_bonds], lines[len(atoms) + num_bonds :]
        charges, radicals = _charges_and_radicals(lines[: len(atoms)], properties)
        _warn_of_free_valences(atoms, bonds, charges, radicals)
        unpaired = [_UNPAIRED[code] for code in radicals.values()]
    if unused := {line[:6] for line in properties if line.strip()} - {"M  CHG", "M  RAD", "M  ISO"}:
        warn(f"these lines of the file are not used: {', '.join(sorted(unused))}")
    marked = Geometry(atoms, sum(charges.values()), sum(unpaired) if any(radicals.values()) else None)
    geometry = _with_notes(marked, record[: counts.start()] + notes)
    is_coupled = sum(map(bool, unpaired)) > 1 and _noted(_MULTIPLICITY, record) is None
    if is_coupled and request.spin is None:
        guess = Guess(f"the radical centres have parallel spins, 2S = {geometry.spin}", SPIN_OPTION)
        geometry = geometry._replace(guesses=(guess,))
    return file_hamiltonian(geometry, request)


def _charges_and_radicals(rows: list[str], properties: list[str]) -> tuple[dict[int, int], dict[int, int]]:
    """By the atom's number. Any "M  CHG" or "M  RAD" line replaces all the codes of the atom block."""
    listed: dict[str, dict[int, int]] = {"M  CHG": {}, "M  RAD": {}}
    for line in properties:
        if line[:6] in listed:
            numbers = [int(word) for word in line[9:].split()]
            listed[line[:6]].update(zip(numbers[::2], numbers[1::2], strict=True))
    if any(listed.values()):
        return listed["M  CHG"], listed["M  RAD"]
    codes = {atom: int("".join(row.split()[5:6]) or 0) for atom, row in enumerate(rows, start=1)}
    charges = {atom: _CHARGE_OF_CODE.get(code, 0) for atom, code in codes.items()}
    return charges, {atom: 2 for atom, code in codes.items() if code == _DOUBLET_CODE}


def _warn_of_free_valences(
    atoms: Atoms, bonds: list[str], charges: dict[int, int], radicals: dict[int, int]
) -> None:
    used = [float(_UNBONDED[radicals.get(atom, 0)]) for atom in range(1, len(atoms) + 1)]
    for bond in bonds:
        for atom in (int(bond[:3]), int(bond[3:6])):
            used[atom - 1] += _BOND_ORDERS.get(int(bond[6:9]), 1.0)
    free = 0
    for atom, (element, _) in enumerate(atoms, start=1):
        if element in _OUTER_ELECTRONS:
            electrons = _OUTER_ELECTRONS[element] - charges.get(atom, 0)
            free += max(0, int(min(electrons, 8 - electrons) - used[atom - 1]))
    if free:
        warn(
            f"the file's bonds leave {free} valences free, which in an SDF file stand for hydrogens; none "
            "are added, so unless the atoms are complete the result is that of another molecule"
        )


def _read_pdb(file: InputFile, request: Request) -> Hamiltonian:
    text = geometry_text(file.path)
    models = [re.findall(r"(?m)^(?:ATOM|HETATM).*", part) for part in re.split(r"(?m)^END", text)]
    rows, *others = [model for model in models if model]
    if others or len(re.findall(r"(?m)^MODEL", text)) > 1:
        raise InputError(f"the PDB file holds several models; {_ONE_GEOMETRY}")
    if len({row[16:17] for row in rows} - {" "}) > 1:
        raise InputError(f"some atoms have alternate locations, in column 17; {_ONE_GEOMETRY}")
    with read_by("ASE", "PDB"):
        from ase.io.proteindatabank import read_proteindatabank

        atoms = _atoms(read_proteindatabank(io.StringIO("\n".join(rows)), read_arrays=False))
    # A cube of 1 Å is the format's way to say that there is no crystal.
    if re.search(r"(?m)^CRYST1(?!(?:\s+[01]\.0+){3}\s)", text):
        warn("the file's unit cell is not used: the integrals are those of the listed atoms alone")
    elements = Counter(element for element, _ in atoms)
    if "H" not in elements and elements.keys() & {"C", "N", "O"}:
        warn("the file has no hydrogens, which PDB files often leave out; none are added")
    guesses = []
    if not all(row[76:78].strip() for row in rows):
        formula = " ".join(f"{element}{count}" for element, count in sorted(elements.items()))
        guesses.append(Guess(f"the atoms' names stand for {formula}", "columns 77 and 78 set the elements"))
    with damage_named("PDB"):
        # The format writes 2+ for +2.
        charges = [
            int(mark[::-1] if mark[-1] in "+-" else mark) for row in rows if (mark := row[78:80].strip())
        ]
    geometry = Geometry(atoms, sum(charges) if charges else None, None, tuple(guesses))
    notes = "\n".join(re.findall(r"(?m)^(?:TITLE|COMPND|REMARK).*", text))
    return file_hamiltonian(_with_notes(geometry, notes), request)


def _atoms(found: ase.Atoms) -> Atoms:
    if 0 in found.numbers:
        raise InputError(f"atom {found.numbers.tolist().index(0) + 1} is no element")
    return list(zip(found.get_chemical_symbols(), found.positions.tolist(), strict=True))


def _with_notes(geometry: Geometry, notes: str) -> Geometry:
    """With the charge and multiplicity that a title, a remark or an SDF's data item gives."""
    charge, multiplicity = _noted(_CHARGE, notes), _noted(_MULTIPLICITY, notes)
    if charge is not None:
        if geometry.charge and geometry.charge != charge:
            raise InputError(
                f"the file notes a charge of {charge}, but its atoms' add up to {geometry.charge}"
            )
        geometry = geometry._replace(charge=charge)
    return geometry if multiplicity is None else geometry._replace(spin=multiplicity - 1)


def _noted(key: str, notes: str) -> int | None:
    """The whole number in "key=1" or "key: 1", or on the line after "> <key>"."""
    pattern = rf"\b(?:{key})(?:[ \t]*[=:][ \t]*|>.*\n[ \t]*)([-+]?\d{{1,3}})(?:\.0*)?([-+]?)(?![\w.])"
    matches = re.findall(pattern, notes, re.IGNORECASE)
    values = {-abs(int(number)) if sign == "-" else int(number) for number, sign in matches}
    if len(values) > 1:
        raise InputError(f"the file's notes contradict each other: they give {sorted(values)} for one figure")
    return values.pop() if values else None


SDF = Format(
    "SDF file",
    lambda file: bool(_SDF_COUNTS.search(file.head)),
    _read_sdf,
    has_orbitals=True,
    needs_basis=True,
)
PDB = Format(
    "PDB file", lambda file: bool(_PDB_ATOM.search(file.head)), _read_pdb, has_orbitals=True, needs_basis=True
)
