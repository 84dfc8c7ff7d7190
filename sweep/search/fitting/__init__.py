"""Fitting candidates on a training set: for their inner folds, and as decoders."""
