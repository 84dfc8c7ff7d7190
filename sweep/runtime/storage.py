"""Writing a file whole or not at all."""

import os
import uuid
from pathlib import Path

from .errors import SweepError


def write_whole(path: Path, content: bytes) -> None:
    """Replace ``path`` at one stroke. If anything fails, the file that was there remains."""
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SweepError(
            f"{path}: cannot be written: {error.strerror or error}. "
            "Free some space, or choose another place."
        ) from error
