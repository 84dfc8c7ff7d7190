"""Learning from the other people of a sweep. docs/pooling.md describes the method."""
