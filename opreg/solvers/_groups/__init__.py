"""Grouped penalties, Σ_g ‖(Dx)_g‖₂, solved until the duality gap is within a tolerance."""
