"""QCSchema's JSON for a molecule, alone or in a job's input or result. QCElemental reads and checks it."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.arrays import damage_named
from ft_rcdf.inputs.formats.libraries import read_by
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.geometries import Geometry, file_hamiltonian, is_same_basis, warn_of_settings
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.shells import GHOST
from ft_rcdf.inputs.stated import nuclear_repulsion, stating
from ft_rcdf.inputs.streams import whole_text
from ft_rcdf.inputs.units import BOHR
from ft_rcdf.operators.hamiltonian import Hamiltonian

_NAME = "QCSchema"
# An optimization's result has both of the last two, and the final one is meant.
_MOLECULE_KEYS = ("molecule", "final_molecule", "initial_molecule")
_FROM_HARTREE_FOCK = re.compile(r"r?hf|scf|mp\d.*|cc.*|q?ci.*|fci", re.IGNORECASE)
_CAUSE = "the file's SCF may have used density fitting, Cartesian functions or another solution"


def _recognizes(file: InputFile) -> bool:
    has_molecule = '"symbols"' in file.head and '"geometry"' in file.head
    return file.head.lstrip().startswith("{") and (has_molecule or bool(re.search('"qc_?schema', file.head)))


def _read(file: InputFile, request: Request) -> Hamiltonian:
    with damage_named(_NAME):
        job = json.loads(whole_text(file.path, 30.0))
        molecule = next((job[key] for key in _MOLECULE_KEYS if job.get(key)), job)
        if not {"symbols", "geometry"} <= molecule.keys():
            raise InputError("this QCSchema file holds no molecule with symbols and a geometry")
        # Version 2 of the schema nests the job's settings.
        settings = job.get("input_data", job)
        settings = settings.get("specification", settings)
        model = settings.get("model") or {}
        method, basis = str(model.get("method") or ""), model.get("basis") or ""
        others = [key for key in ("wavefunction", "trajectory", "input_specification") if job.get(key)]
        basis = basis if isinstance(basis, str) else "model.basis"
        warn_of_settings([method, basis, *(settings.get("keywords") or {}), *others], request)
        results = job.get("properties") or {}
        repulsion, energy = (
            _figure(results, key) for key in ("nuclear_repulsion_energy", "scf_total_energy")
        )
    geometry, charges = _geometry(molecule)
    hamiltonian = file_hamiltonian(geometry, request)
    if repulsion is not None:
        positions = np.array([position for _, position in geometry.atoms]) / BOHR
        figure = nuclear_repulsion(repulsion, charges, positions)
        cause = "the geometry is used, in bohr; the stated value may be of another one, or of core potentials"
        hamiltonian = stating(hamiltonian, figures=[figure._replace(cause=cause)])
    # An open shell's SCF is most often unrestricted, and so lies below ours.
    is_same_state = request.charge in (None, geometry.charge) and not (geometry.spin or request.spin)
    is_same_model = _FROM_HARTREE_FOCK.fullmatch(method) and is_same_basis(basis, request)
    if is_same_state and is_same_model and request.electrons is None:
        return stating(hamiltonian, scf_energy=energy, cause=_CAUSE)
    return hamiltonian


def _figure(results: dict[str, Any], key: str) -> float | None:
    return None if results.get(key) is None else float(real_array(key, results[key]))


def _geometry(molecule: dict[str, Any]) -> tuple[Geometry, np.ndarray]:
    """The geometry, and the charges of its nuclei."""
    # Masses, bonds and the like do not bear on the integrals, so a fault in them must not stop the reading.
    states = ("molecular_charge", "molecular_multiplicity", "fragment_charges", "fragment_multiplicities")
    keys = ("symbols", "geometry", "atomic_numbers", "real", "fragments", *states)
    fields = {key: molecule[key] for key in keys if molecule.get(key) is not None}
    with read_by("QCElemental", _NAME):
        from qcelemental.molparse import from_schema

        # QCElemental refuses fragments whose atoms are not in a row, so the atoms are put in their order.
        order = [atom for fragment in fields.get("fragments", ()) for atom in fragment]
        if order and sorted(order) == list(range(len(fields["symbols"]))):
            fields["geometry"] = np.reshape(fields["geometry"], (-1, 3))
            for key in fields.keys() & {"symbols", "geometry", "atomic_numbers", "real"}:
                fields[key] = [fields[key][atom] for atom in order]
            fields["fragments"] = [[order.index(atom) for atom in each] for each in fields["fragments"]]
        found = from_schema({**fields, "schema_name": "qcschema_molecule", "schema_version": 2}, verbose=-1)
    charge, multiplicity = float(found["molecular_charge"]), float(found["molecular_multiplicity"])
    if not (charge.is_integer() and multiplicity.is_integer()):
        raise InputError(f"the charge {charge:g} and the multiplicity {multiplicity:g} must be whole numbers")
    symbols = [
        str(name) if is_real else GHOST + name
        for name, is_real in zip(found["elem"], found["real"], strict=True)
    ]
    geometry = Geometry(
        list(zip(symbols, (BOHR * found["geom"].reshape(-1, 3)).tolist(), strict=True)),
        int(charge) if fields.keys() & {"molecular_charge", "fragment_charges"} else None,
        int(multiplicity) - 1
        if fields.keys() & {"molecular_multiplicity", "fragment_multiplicities"}
        else None,
    )
    return geometry, found["elez"] * found["real"]


FORMAT = Format(_NAME, _recognizes, _read, has_orbitals=True, needs_basis=True)
