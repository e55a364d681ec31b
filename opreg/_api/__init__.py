"""The public functions, estimators, results and displays: each checks, calls down and wraps."""
