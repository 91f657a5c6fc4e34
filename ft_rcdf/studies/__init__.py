"""Searches, sweeps, tables and plots."""
