"""Active learning: a Gaussian process that chooses where the limit state is evaluated."""

from reliability.learning.learner import Learned, learn

__all__ = ["Learned", "learn"]
