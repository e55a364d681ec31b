"""The back end for rows that are orthogonal, or all but a few."""
