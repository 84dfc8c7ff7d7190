"""Decoder files that someone has edited."""

import hashlib
import io
import json
import zipfile

import numpy as np

from sweep import SweepError
from sweep.runtime.decisions.policy import Policy
from sweep.runtime.decisions.trials import decide_trials
from sweep.runtime.decoder import Decoder
from sweep.runtime.file.archive import decoder_from_bytes, decoder_to_bytes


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


def fuzz(content):
    """Prints how many damaged files were refused, and how many gave a decoder that predicts."""
    random, original = np.random.default_rng(0), decoder_from_bytes(content, "file")
    trials = random.standard_normal((1, len(original.channels), original.n_samples))
    trials *= original.amplitudes[:, None]
    strange = [None, -1, 0, 1, 3, 2**62, 1e308, "x", [], {}, [2**31, 2**31], True, float("nan")]

    def mutate(description):
        found = list(places(description))
        holder, key = found[random.integers(len(found))]
        if random.random() < 0.2:
            del holder[key]
        else:
            holder[key] = strange[random.integers(len(strange))]

    refused = loaded = 0
    for turn in range(3000):
        damaged = bytearray(content)
        if turn % 2:
            damaged = rewritten(content, mutate)
        else:
            edge = random.integers(-250, 60) if turn % 4 else random.integers(len(content))
            damaged[edge] ^= int(random.integers(1, 256))
        try:
            decoder = decoder_from_bytes(bytes(damaged), "file")
        except SweepError:
            refused += 1
            continue
        loaded += 1
        assert turn % 2 or decoder_to_bytes(decoder) == content
        try:
            scores = Decoder(decoder).scores(trials)
        except SweepError:
            continue
        assert scores.shape == (1, 2) and np.isfinite(scores).all()
        decide_trials(decoder, trials, Policy())
    print(refused, loaded)
