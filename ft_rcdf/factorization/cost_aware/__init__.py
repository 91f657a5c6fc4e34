"""Fits that lower a norm of the block encoding, by Adam."""
