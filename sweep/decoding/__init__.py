"""Where pickles from release 0.1 look for the estimators."""
