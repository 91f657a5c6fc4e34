"""Qualtran bloqs of the block encodings and their walks."""
