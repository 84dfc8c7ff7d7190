"""The exported decoder: its file, prediction and streaming.

This package needs NumPy and SciPy alone. Its imports are relative, because a copy of it travels
inside every MLflow model under another name.
"""
