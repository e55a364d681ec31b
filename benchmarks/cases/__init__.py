"""The rows of the table. Each module has `CASES`, which maps a name to the builder of a Case."""
