"""The hyperparameter search: its space, its folds, its studies, and the decoders it picks."""
