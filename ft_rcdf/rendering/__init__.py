"""Blocks of text, tables and figures, and one writer of them for each format."""
