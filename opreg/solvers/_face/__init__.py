"""The linear algebra of a face: a support with its signs."""
