"""Estimators that sample the true limit state."""
