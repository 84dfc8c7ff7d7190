"""Features of the energy in each spatial filter's output."""

from ..arrays import Floats
from .base import SILENCE, Projection, safe_log


class Power(Projection):
    word, file_format = "power", 1

    @property
    def size(self) -> int:
        return len(self.weights)

    def apply(self, covariances: Floats) -> Floats:
        return ((self.weights @ covariances) * self.weights).sum(axis=-1)


class LogEnergy(Power):
    word, file_format = "log-energy", 1

    def apply(self, covariances: Floats) -> Floats:
        return safe_log(super().apply(covariances))


class LogShare(Power):
    word, file_format = "log-share", 1

    def apply(self, covariances: Floats) -> Floats:
        energies = super().apply(covariances)
        return safe_log(energies / (energies.sum(axis=1, keepdims=True) + SILENCE))
