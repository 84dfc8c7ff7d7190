"""MLflow runs and the model registry.

MLflow reads its settings when it is imported, and only ``client`` imports it first.
"""
