"""Basis changes and Trotter steps as Cirq circuits, and their compilation."""
