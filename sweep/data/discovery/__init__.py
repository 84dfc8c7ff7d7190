"""Which files there are, whose they are, and a first config for them."""
