"""The search for the lowest restricted Hartree-Fock determinant, for integrals and geometries alike."""
