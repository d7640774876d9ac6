"""Sparse polynomial chaos expansions of a response in standard normal space."""
