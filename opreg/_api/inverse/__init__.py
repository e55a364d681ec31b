"""`restore` and `lasso`, whose unknowns are seen only through a matrix."""
