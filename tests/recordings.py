"""Where tests and benchmarks find real EEG, which stays outside the repository."""

import os
from pathlib import Path

_BESIDE_THE_CHECKOUT = Path(__file__).parents[2] / "shared" / "data"
RECORDINGS = Path(os.environ.get("SWEEP_RECORDINGS", _BESIDE_THE_CHECKOUT)).resolve()
