"""Published ways to measure an energy, with which a plan is compared."""
