"""Factors that another program fitted."""
