"""The LASSO with any matrix."""
