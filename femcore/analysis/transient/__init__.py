"""Linear dynamics under ground motion."""
