"""Analyses of a model."""
