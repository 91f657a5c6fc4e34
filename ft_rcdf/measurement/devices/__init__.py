"""Grid devices: their qubits, their error rates, and the simulation of their noise."""
