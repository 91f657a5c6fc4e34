"""`assess` with its defaults on ammonia in STO-3G, 10 electrons in 8 orbitals, which FCI judges."""

from assessing import assessed


def measure(version):
    return assessed(version, "nh3")
