"""The validated schema of a sweep."""
