"""The one error that users are meant to see, and the text of any other."""


class SweepError(ValueError):
    """Raised for a fault in the input. The message names the place, the cause and the way out."""


def error_text(error: BaseException) -> str:
    """Return the message of an exception, or the name of its class if it has no message."""
    return str(error).strip() or type(error).__name__
