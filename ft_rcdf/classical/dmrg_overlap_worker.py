"""The program that compares block2's states, in a process of its own: python dmrg_overlap_worker.py FOLDER

Like dmrg_worker.py, it imports nothing of the package. It reads job.json and the states in the subfolders
BEST and CHEAPER. It writes result.npz, in which every overlap is squared and is with the best state:

    cheaper: The overlap of the cheaper state.
    occupations, weights: The electrons on each site, and the overlap, of the leading spin-adapted terms.
    bonds, overlaps: The bond dimensions without spin adaptation, and the overlap, of each compressed state.
"""

from __future__ import annotations

import json
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

# block2 writes a site as empty, coupled up, coupled down or full.
_ELECTRONS = np.array([0, 1, 1, 2], dtype=np.int8)


def main(folder: Path) -> None:
    from pyblock2.driver.core import DMRGDriver, SymmetryTypes

    job = json.loads((folder / "job.json").read_text())
    scratch = folder / "states"
    driver = DMRGDriver(
        scratch=str(scratch), symm_type=SymmetryTypes.SU2, n_threads=job["threads"], stack_mem=job["memory"]
    )
    driver.initialize_system(n_sites=job["sites"], n_elec=job["electrons"], spin=job["spin"])
    identity = driver.get_identity_mpo()

    def loaded(tag: str) -> Any:
        # Both states were saved under one name, so each is copied before the next is read.
        shutil.copytree(folder / tag, scratch, dirs_exist_ok=True)
        return driver.copy_mps(driver.load_mps("ROOT0"), tag)

    def product(bra: Any, ket: Any) -> float:
        return float(driver.expectation(driver.copy_mps(bra, "BRA"), identity, driver.copy_mps(ket, "KET")))

    cheaper = loaded("CHEAPER")
    best = loaded("BEST")
    norm = product(best, best)

    def overlap(state: Any) -> float:
        return product(state, best) ** 2 / (product(state, state) * norm)

    bonds = []
    overlaps = []
    for size in job["bond_dimensions"]:
        compressed = driver.compress_mps(driver.copy_mps(best, f"CUT{size}"), size)
        bonds.append(_plain_bonds(compressed))
        overlaps.append(overlap(compressed))
    terms, amplitudes = driver.get_csf_coefficients(driver.copy_mps(best, "TERMS"), job["cutoff"], iprint=0)
    np.savez(
        folder / "result.npz",
        cheaper=overlap(cheaper),
        occupations=_ELECTRONS[terms],
        weights=amplitudes**2 / norm,
        bonds=bonds,
        overlaps=overlaps,
    )


def _plain_bonds(state: Any) -> list[int]:
    """The dimensions of all n + 1 bonds, if each multiplet of spin S counts as its 2S + 1 states."""
    state.info.load_mutable()
    sites = state.n_sites
    bonds = [4 ** min(place, sites - place) for place in range(sites + 1)]
    for place in range(sites + 1):
        # A bond inside the centre's tensor is not stored. Its neighbours limit it below.
        if state.center < place < state.center + state.dot:
            continue
        basis = state.info.left_dims[place] if place <= state.center else state.info.right_dims[place]
        count = sum(basis.quanta[k].multiplicity * int(basis.n_states[k]) for k in range(basis.n))
        bonds[place] = min(bonds[place], count)
    for place in range(1, sites):
        bonds[place] = min(bonds[place], 4 * bonds[place - 1], 4 * bonds[place + 1])
    return bonds


if __name__ == "__main__":
    main(Path(sys.argv[1]))
