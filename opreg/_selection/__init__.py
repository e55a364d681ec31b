"""The noise in a signal, the risk of a fit, and the search for λ."""
