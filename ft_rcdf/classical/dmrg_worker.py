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
_DAVIDSON_ITERATIONS = 12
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
            _sweep(driver, operator, state, states, job)
            state.info.save_data(str(description))
        states.append(state)
    _, discarded, energies = driver.get_dmrg_results()
    two_rdms = [np.zeros(0)]
    if job["densities"]:
        two_rdms = [_two_rdm(driver, bra, states[-1]) for bra in (*states[: job["fixed_roots"]], states[-1])]
    np.savez(folder / "result.npz", energy=energies[-1][0], two_rdms=two_rdms, discarded=discarded[-1])


def _two_rdm(driver: Any, bra: Any, ket: Any) -> np.ndarray:
    """In PySCF's order. Reading it moves the states' centres, so it is done on copies."""
    bra_copy = None if bra is ket else driver.copy_mps(bra, "BRA")
    return np.asarray(driver.get_2pdm(driver.copy_mps(ket, "KET"), bra=bra_copy)).transpose(0, 3, 1, 2)


def _sweep(driver: Any, operator: Any, state: Any, lower: list[Any], job: dict[str, Any]) -> None:
    """Sweep there and back until the energy settles."""
    for noise in job["noises"]:
        copies = [driver.copy_mps(each, f"COPY{place}") for place, each in enumerate(lower)]
        energy = driver.dmrg(
            operator,
            state,
            n_sweeps=2,
            tol=0,
            bond_dims=[job["bond_dimension"]],
            noises=[noise, noise / 10],
            thrds=[max(noise / 10, job["residual"])],
            dav_max_iter=_DAVIDSON_ITERATIONS,
            proj_mpss=copies or None,
            proj_weights=[_ROOT_PENALTY] * len(lower) or None,
        )
        sys.stdout.write(f"energy {energy}\n")
        sys.stdout.flush()
        first_sweep = driver.get_dmrg_results()[2][0][0]
        if not noise and abs(first_sweep - energy) < job["settled"]:
            break


if __name__ == "__main__":
    main(Path(sys.argv[1]))
