"""From a Hamiltonian to a cost that can be published."""
