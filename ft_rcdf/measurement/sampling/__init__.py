"""Sharing out shots, and spending them on a sampler."""
