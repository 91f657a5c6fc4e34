"""The units in which inputs give lengths."""

BOHR = 0.52917721092  # Ångström, with PySCF's digits
