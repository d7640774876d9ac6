"""Expressions of parameters and responses, their derivatives, and their evaluation."""
