"""Distributions from data, by maximum likelihood."""
