"""Markers and labels, from wherever a recording keeps them."""
