"""`assess` with its defaults on formaldehyde, 12 electrons in 16 orbitals, which CCSD(T) judges."""

from assessing import assessed

GEOMETRY = """4
formaldehyde
C 0 0 0
O 0 0 1.208
H 0 0.943 -0.588
H 0 -0.943 -0.588
"""


def measure(version):
    path = version.scratch / "formaldehyde.xyz"
    path.write_text(GEOMETRY, encoding="utf-8")
    return assessed(version, path, basis="cc-pvdz", active_electrons=12, active_orbitals=16)
