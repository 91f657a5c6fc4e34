"""`assess` with its defaults on an iron catalyst, 66 electrons in 44 orbitals, which CCSD(T) judges.

It is species 5 of `fe_red` in the public benchmark that resource_tables/gsee.py runs. That is other people's
data, so the variable FE_RED_FCIDUMP must name a file of its integrals.
"""

import os
from pathlib import Path

from assessing import assessed


def measure(version):
    if "FE_RED_FCIDUMP" not in os.environ:
        raise SystemExit(__doc__)
    return assessed(version, Path(os.environ["FE_RED_FCIDUMP"]).resolve())
