"""Losses, bounds and shape constraints, as rows with their own dual intervals."""
