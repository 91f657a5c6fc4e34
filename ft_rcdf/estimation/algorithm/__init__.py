"""The cost of the whole algorithm: the start state, phase estimation with a confidence, and its repetitions."""
