"""Sparse CSP, the sparse representation classifier and the search, as scikit-learn estimators."""
