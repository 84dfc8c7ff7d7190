"""Finding the recordings and the subject of each, and drafting a config for them."""
