"""Readers, trial cutting and simulation."""
