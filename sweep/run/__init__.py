"""A sweep from start to end: Ray Tune, Ray Jobs and the journal."""
