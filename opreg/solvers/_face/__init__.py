"""The face: the rows where a solution is nonzero, and the linear algebra that they leave."""
