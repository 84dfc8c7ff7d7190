"""The steps that a candidate is made of."""
