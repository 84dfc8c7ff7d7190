"""Readers of file formats. ``formats`` lists them, and ``opening`` opens a file of any of them."""
