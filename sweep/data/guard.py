"""Context managers that silence the libraries, and name the file in any failure to read it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import mne
import numpy as np

from sweep.runtime.errors import SweepError


@contextmanager
def quietly() -> Iterator[None]:
    """Silence Python's and NumPy's warnings, and the logs of MNE, pyxdf and MOABB."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("pyxdf", "moabb")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings(), mne.use_log_level("CRITICAL"), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield


@contextmanager
def reading_file(name: str) -> Iterator[None]:
    """Turn any exception into a SweepError that starts with the file's name, and silence warnings.

    Libraries meet a damaged file with exceptions of any type, so every type is caught.
    """
    try:
        with quietly():
            yield
    except SweepError as error:
        raise SweepError(f"{name}: {error}") from error
    except MemoryError as error:
        raise SweepError(
            f"{name}: reading it takes more memory than there is. "
            "Check that it is not damaged, or split it into runs."
        ) from error
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise SweepError(
            f"{name}: a file cannot be opened ({error}). "
            "Check that it and its companion files are in place and readable."
        ) from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise SweepError(
            f"{name}: it is damaged, or not in the format that its name suggests ({cause}). "
            "Copy it again from its source, or set data.format."
        ) from error
