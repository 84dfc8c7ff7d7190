"""Presenting a sweep's results: tables, figures, prose and the HTML report."""
