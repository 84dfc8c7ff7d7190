"""The space, the folds, studies and picks."""
