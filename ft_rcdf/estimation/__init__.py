"""Logical and physical cost of phase estimation."""
