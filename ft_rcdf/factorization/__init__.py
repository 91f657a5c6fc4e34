"""Explicit and fitted factorizations of the two-body integrals."""
