"""Formulas over a file of registers, compiled for one sample or for a sample in each SIMD lane."""
