"""Correcting a device's errors in a measured energy."""
