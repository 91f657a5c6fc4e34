"""The cost of the whole algorithm: the start state, phase estimation and its repetitions."""
