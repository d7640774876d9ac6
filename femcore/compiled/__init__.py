"""Compilation of kernels, and the SIMD type that they compute with."""
