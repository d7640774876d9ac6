"""Symmetric sparse systems that share one pattern across samples."""
