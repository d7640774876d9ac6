"""Materials: what users name, and the kernels that map strain to stress."""
