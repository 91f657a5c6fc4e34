"""The parts of a whole run around the "onehot" walk, as gates with their data."""
