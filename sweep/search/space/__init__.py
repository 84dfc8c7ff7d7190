"""One subject's search space: its hyperparameters, their values, and the resulting candidates."""
