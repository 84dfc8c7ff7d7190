"""The one error that users are meant to see."""


class SweepError(ValueError):
    """Raised for a fault in the input. The message names the place, the cause and the way out."""
