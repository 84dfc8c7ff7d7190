"""Covariances, classifiers and scikit-learn estimators."""
