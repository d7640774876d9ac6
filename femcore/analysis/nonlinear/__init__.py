"""Statics with large displacements and yielding: load paths and collapse."""
