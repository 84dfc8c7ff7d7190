"""Decoder files that someone has edited."""

import hashlib
import io
import json
import zipfile


def rewritten(content, change):
    """The file with its description changed, and a checksum to match."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        description, numbers = json.loads(archive.read("decoder.json")), archive.read("numbers.npy")
    change(description)
    text, changed = json.dumps(description).encode(), io.BytesIO()
    with zipfile.ZipFile(changed, "w") as archive:
        archive.writestr("decoder.json", text)
        archive.writestr("numbers.npy", numbers)
        archive.writestr("sha256.txt", hashlib.sha256(text + numbers).hexdigest())
    return changed.getvalue()


def places(value):
    """Every (holder, key) within a JSON value."""
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        yield from places(value[key])
