"""Fitted features, which turn covariances into a classifier's inputs, and their table."""

from ..stored import table_of
from .base import Projection
from .energy import LogEnergy, LogShare, Power
from .tangent import Tangent

PROJECTIONS: dict[str, type[Projection]] = table_of(
    Power,
    LogEnergy,
    LogShare,
    Tangent,
)
