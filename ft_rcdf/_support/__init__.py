"""Helpers that every layer shares: argument checks, memory limits, atomic writes and display."""
