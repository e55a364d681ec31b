"""Reversible changes that make a problem easier for a back end."""
