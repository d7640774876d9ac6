"""The papers' results beside ours and the true values: one module to a paper."""
