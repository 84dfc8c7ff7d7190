"""Fitting a decoder to a person and a session, and noticing when it no longer fits."""
