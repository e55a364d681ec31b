"""From users' containers to float64 rows, and back."""
