"""Figures of a subject, of a sweep and of an experiment."""
