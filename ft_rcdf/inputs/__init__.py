"""Readers of integrals, and the built-in systems."""
