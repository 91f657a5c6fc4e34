"""The "onehot" circuit: one list of gates, from which its bloqs, counts and checks all derive."""
