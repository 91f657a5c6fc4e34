"""The program that compares block2's states, in a process of its own: python dmrg_overlap_worker.py FOLDER

Like dmrg_worker.py, it imports nothing of the package. It reads job.json and the states in the subfolders
BEST and CHEAPER. It writes result.npz, in which every overlap is squared and is with the best state:

    cheaper: The overlap of the cheaper state.
    occupations, weights: The electrons on each site, and the overlap, of the leading spin-adapted terms.
    bonds, overlaps: The bond dimensions without spin adaptation, and the overlap, of each compressed state.
    blocks: For each of those bonds, the most states that have the same numbers of α and β electrons.
"""

from __future__ import annotations

import json
import shutil
import sys
from collections import Counter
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
    blocks = []
    overlaps = []
    for size in job["bond_dimensions"]:
        compressed = driver.compress_mps(driver.copy_mps(best, f"CUT{size}"), size)
        dimensions, largest = _plain_bonds(compressed)
        bonds.append(dimensions)
        blocks.append(largest)
        overlaps.append(overlap(compressed))
    terms, amplitudes = driver.get_csf_coefficients(driver.copy_mps(best, "TERMS"), job["cutoff"], iprint=0)
    np.savez(
        folder / "result.npz",
        cheaper=overlap(cheaper),
        occupations=_ELECTRONS[terms],
        weights=amplitudes**2 / norm,
        bonds=bonds,
        blocks=blocks,
        overlaps=overlaps,
    )


def _plain_bonds(state: Any) -> tuple[list[int], list[int]]:
    """The dimensions of all n + 1 bonds and of their largest blocks, without spin adaptation.

    A multiplet of spin S counts as its 2S + 1 states. All multiplets of one number of electrons have a state
    with the least |S_z|, so that block is the largest.
    """
    state.info.load_mutable()
    sites = state.n_sites
    bonds = [4 ** min(place, sites - place) for place in range(sites + 1)]
    blocks = bonds.copy()
    for place in range(sites + 1):
        # A bond inside the centre's tensor is not stored. Its neighbours limit it below.
        if state.center < place < state.center + state.dot:
            continue
        basis = state.info.left_dims[place] if place <= state.center else state.info.right_dims[place]
        count = 0
        multiplets: Counter[int] = Counter()
        for k in range(basis.n):
            count += basis.quanta[k].multiplicity * int(basis.n_states[k])
            multiplets[basis.quanta[k].n] += int(basis.n_states[k])
        bonds[place] = min(bonds[place], count)
        blocks[place] = min(bonds[place], max(multiplets.values()))
    for sizes in (bonds, blocks):
        for place in range(1, sites):
            sizes[place] = min(sizes[place], 4 * sizes[place - 1], 4 * sizes[place + 1])
    return bonds, blocks


if __name__ == "__main__":
    main(Path(sys.argv[1]))
