"""Saved plans, and folders of circuits to run elsewhere."""
