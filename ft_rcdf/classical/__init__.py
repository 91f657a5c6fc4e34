"""Classical solvers: Hartree-Fock, correlated states, and the energy error that they measure."""
