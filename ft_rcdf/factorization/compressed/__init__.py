"""C-DF and RC-DF, fitted by L-BFGS."""
