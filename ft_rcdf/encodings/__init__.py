"""The circuit constructions."""
