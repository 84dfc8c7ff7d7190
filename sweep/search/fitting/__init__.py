"""Fitting candidates: on inner folds to score them, and on all training trials as decoders."""
