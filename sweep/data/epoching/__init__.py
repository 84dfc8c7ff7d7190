"""Cutting trials out of runs, and joining a subject's runs."""
