"""The program that compares block2's states, in a process of its own: python dmrg_overlap_worker.py FOLDER

Like dmrg_worker.py, it imports nothing of the package. It reads job.json and the states in the subfolders
BEST and CHEAPER. It writes result.npz, in which every overlap is squared and is with the best state:

    cheaper: The overlap of the cheaper state.
    occupations, steps, amplitudes: The leading spin-adapted terms: the electrons on each site, by how much
        each site changes 2S, and the amplitude in the normalized state.
    overlaps: The overlap of each compressed state.
    labels0, entries0, labels1, …: Each one's matrices, as `SpinAdapted` in matrix_product.py holds them.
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
_STEPS = np.array([0, 1, -1, 0], dtype=np.int8)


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

    overlaps = []
    matrices: dict[str, Any] = {}
    for place, size in enumerate(job["bond_dimensions"]):
        compressed = driver.compress_mps(driver.copy_mps(best, f"CUT{size}"), size)
        overlaps.append(overlap(compressed))
        matrices[f"labels{place}"], matrices[f"entries{place}"] = _matrices(driver, compressed)
    terms, amplitudes = driver.get_csf_coefficients(driver.copy_mps(best, "TERMS"), job["cutoff"], iprint=0)
    np.savez(
        folder / "result.npz",
        cheaper=overlap(cheaper),
        occupations=_ELECTRONS[terms],
        steps=_STEPS[terms],
        amplitudes=amplitudes / np.sqrt(norm),
        overlaps=overlaps,
        **matrices,
    )


def _matrices(driver: Any, state: Any) -> tuple[np.ndarray, np.ndarray]:
    """With the centre on the first site, their products are the amplitudes of the spin-adapted terms."""
    driver.align_mps_center(state, 0)
    unfused = driver.bw.bs.UnfusedMPS(state)
    # The imagined spin before the first site can come with an electron.
    imagined = state.info.left_dims_fci[0].quanta[0].n
    labels, entries = [], []
    for site, tensor in enumerate(unfused.tensors):
        for blocks in tensor.data:
            for (before, after), block in blocks:
                matrix = np.array(block)
                rows, _, columns = matrix.shape
                bonds = before.n - imagined, before.twos, after.n - imagined, after.twos
                labels.append((site, *bonds, rows, columns))
                entries.append(matrix.ravel())
    return np.array(labels), np.concatenate(entries)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
