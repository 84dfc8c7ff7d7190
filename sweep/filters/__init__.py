"""Spatial-filter mathematics on plain arrays."""
