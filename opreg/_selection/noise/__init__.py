"""What the noise in a signal is like: its level, its spread and its correlation."""

from opreg._selection.noise.level import white_level
from opreg._selection.noise.model import Noise, diagnose, has_ties

__all__ = ["Noise", "diagnose", "has_ties", "white_level"]
