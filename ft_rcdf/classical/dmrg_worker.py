"""The program that runs block2, in a process of its own: python dmrg_worker.py FOLDER

block2 keeps global state and can abort its process, so it never shares one with the user. This file imports
nothing of the package. It reads job.json and integrals.npz, keeps the matrix product states in the
subfolder `states`, writes result.npz, and prints a line for each pair of sweeps.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

# Lifts each lower root by this many Hartree while a higher one is sought.
_ROOT_PENALTY = 10.0
# In Hartree. block2 drops integrals that vanish, as between far atoms, and then fails for lack of a term.
_SMALLEST_INTEGRAL = 1e-14


def main(folder: Path) -> None:
    from pyblock2.driver.core import DMRGDriver, MPOAlgorithmTypes, SymmetryTypes

    job = json.loads((folder / "job.json").read_text())
    integrals = np.load(folder / "integrals.npz")
    driver = DMRGDriver(
        scratch=str(folder / "states"),
        symm_type=SymmetryTypes.SU2,
        n_threads=job["threads"],
        stack_mem=job["memory"],
        # Compressing the scratch files takes longer than writing them.
        fp_codec_cutoff=0.0,
    )
    driver.bw.b.Random.rand_seed(job["roots"])
    driver.initialize_system(n_sites=len(integrals["one_body"]), n_elec=job["electrons"], spin=job["spin"])
    one_body, two_body = (
        np.where(np.abs(each) < _SMALLEST_INTEGRAL, _SMALLEST_INTEGRAL, each)
        for each in (integrals["one_body"], integrals["two_body"])
    )
    operator = driver.get_qc_mpo(one_body, two_body, algo_type=MPOAlgorithmTypes.Conventional, iprint=0)
    states: list[Any] = []
    for root in range(job["roots"]):
        tag = f"ROOT{root}"
        description = folder / "states" / f"{tag}-mps_info.bin"
        if job["from_root"]:
            state = driver.copy_mps(driver.load_mps(f"ROOT{job['from_root']}"), tag)
        elif description.exists():
            state = driver.load_mps(tag)
        else:
            state = driver.get_random_mps(tag, bond_dim=job["bond_dimension"], occs=job["occupations"])
        if root >= job["fixed_roots"]:
            energy, discarded = _sweep(driver, operator, state, states, job)
            state.info.save_data(str(description))
        states.append(state)
    two_rdms = [np.zeros(0)]
    if job["densities"]:
        two_rdms = [_two_rdm(driver, bra, states[-1]) for bra in (*states[: job["fixed_roots"]], states[-1])]
    np.savez(folder / "result.npz", energy=energy, two_rdms=two_rdms, discarded=discarded)


def _two_rdm(driver: Any, bra: Any, ket: Any) -> np.ndarray:
    """In PySCF's order. Reading it moves the states' centres, so it is done on copies."""
    bra_copy = None if bra is ket else driver.copy_mps(bra, "BRA")
    return np.asarray(driver.get_2pdm(driver.copy_mps(ket, "KET"), bra=bra_copy)).transpose(0, 3, 1, 2)


def _sweep(
    driver: Any, operator: Any, state: Any, lower: list[Any], job: dict[str, Any]
) -> tuple[float, float]:
    """Follow the job's schedule. Gives the last energy, and what the last sweep of two sites discarded."""

    def sweeps(noises: list[float], sites: int) -> tuple[list[float], float]:
        copies = [driver.copy_mps(each, f"COPY{place}") for place, each in enumerate(lower)]
        for each in (state, *copies):
            if each.dot != sites:
                driver.adjust_mps(each, dot=sites)
        driver.dmrg(
            operator,
            state,
            n_sweeps=len(noises),
            tol=0,
            bond_dims=[job["bond_dimension"]],
            noises=noises,
            thrds=[max(noises[0] / 10, job["residual"]) if noises[-1] else job["residual"]],
            dav_max_iter=job["iterations"],
            proj_mpss=copies or None,
            proj_weights=[_ROOT_PENALTY] * len(lower) or None,
        )
        _, weights, energies = driver.get_dmrg_results()
        return [each[0] for each in energies], weights[-1]

    discarded = 0.0
    for noises in job["noises"]:
        energies, discarded = sweeps(noises, 2)
        sys.stdout.write(f"energy {energies[-1]}\n")
        sys.stdout.flush()
        if not any(noises) and abs(energies[0] - energies[-1]) < job["settled"]:
            break
    if job["one_site_sweeps"]:
        energies, _ = sweeps([0.0] * job["one_site_sweeps"], 1)
        driver.adjust_mps(state, dot=2)
    return energies[-1], discarded


if __name__ == "__main__":
    main(Path(sys.argv[1]))
