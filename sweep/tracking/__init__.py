"""Recording sweeps in MLflow, and its model registry.

Import MLflow through ``client``, which first sets the variables that MLflow reads on import.
"""
