"""Two-class classifiers, a file for each."""
