"""Failure within a period: loads that are renewed, and resistances that decay."""
