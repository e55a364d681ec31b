"""Trends as splines on their knots, where the matrix of D is never needed."""
