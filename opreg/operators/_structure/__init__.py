"""What is detected in a matrix, or derived from it."""
