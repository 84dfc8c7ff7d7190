"""The experiments of ``sweep analyze``: robustness, timing, learning curves and live replay."""
