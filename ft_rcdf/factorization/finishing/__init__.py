"""The last steps of a fit: exact energies for its trial states, and a circuit's integer grid."""
