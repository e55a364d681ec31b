"""Whether an answer is the minimiser."""
