"""Probabilities given evidence, as the ratio of two integrals, each sampled round its own peaks."""
