"""The sweeps of the limiter, and the constraints on them."""
