"""Robustness, timing and learning curves."""
