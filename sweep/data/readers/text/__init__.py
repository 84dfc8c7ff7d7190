"""Signals as text: one reader, and a table of what recorders do in ways of their own."""
