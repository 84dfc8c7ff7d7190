"""The place where a ``Decision`` that release d1c51af pickled looks for its class."""

from .decisions.policy import Decision

__all__ = ["Decision"]
