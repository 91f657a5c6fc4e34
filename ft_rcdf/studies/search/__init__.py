"""The search for the fewest Toffolis at a given accuracy."""
