"""From raw trials to covariances. The search and the exported decoder both use this code."""

from .band_window import Band, BandWindow, covariances, design_band_pass

__all__ = ["Band", "BandWindow", "covariances", "design_band_pass"]
