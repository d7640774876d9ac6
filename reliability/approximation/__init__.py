"""Approximations of the limit state at its design point."""
