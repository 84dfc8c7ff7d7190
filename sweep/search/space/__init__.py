"""One subject's search space: its keys, their values, and the candidates that they make."""
