"""A singlet of block2 as determinants, cut to several bond dimensions: mps_determinants.py FOLDER JOB

block2 keeps global state, so start_overlaps.py runs this in a process of its own.
"""

import json
import sys

import numpy as np
from pyblock2.driver.core import DMRGDriver, SymmetryTypes

if __name__ == "__main__":
    folder, job = sys.argv[1], json.loads(sys.argv[2])
    driver = DMRGDriver(scratch=folder, symm_type=SymmetryTypes.SU2, n_threads=1)
    driver.initialize_system(n_sites=job["sites"], n_elec=job["electrons"], spin=0)
    whole = driver.load_mps("ROOT0")
    states = [driver.compress_mps(driver.copy_mps(whole, f"CUT{size}"), size) for size in job["sizes"]]
    states = [driver.mps_change_to_sz(state, f"PLAIN{place}") for place, state in enumerate(states)]
    driver.symm_type = SymmetryTypes.SZ
    driver.initialize_system(n_sites=job["sites"], n_elec=job["electrons"], spin=0)
    for size, state in zip(job["sizes"], states, strict=True):
        sites, amplitudes = driver.get_csf_coefficients(state, 1e-7, iprint=0)
        np.savez(f"{folder}/{size}.npz", sites=sites, amplitudes=amplitudes)
