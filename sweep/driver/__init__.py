"""Runs a sweep from start to end: reads the subjects, hands out studies, and records results."""
