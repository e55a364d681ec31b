"""`tv_limit` and `TVLimiter`, and the reading of their arguments."""
