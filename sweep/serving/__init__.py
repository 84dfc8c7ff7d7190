"""A decoder at work: export, predict, promote and serve."""
