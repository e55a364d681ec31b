"""Inverse problems, in which x is seen through an operator that is only ever multiplied."""
