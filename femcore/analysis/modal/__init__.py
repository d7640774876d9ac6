"""Free vibration."""
