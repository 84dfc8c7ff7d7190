"""Real LSL streams around a real ``sweep live``, in a network that has only loopback."""

import csv
import ctypes
import multiprocessing
import os
import signal
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from tests.commands import SWEEP

_NEW_NETWORK = 0x40000000
ON_LOOPBACK = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""


def isolated(scenario, *arguments):
    """What ``scenario`` of this module gives in a process and a network of its own. Needs root."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_isolated, scenario, arguments).result()


def _isolated(scenario, arguments):
    assert ctypes.CDLL(None).unshare(_NEW_NETWORK) == 0
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        (settings := Path(folder, "lsl.cfg")).write_text(ON_LOOPBACK)
        os.environ["LSLAPICFG"] = str(settings)
        return scenario(*arguments)


class Live:
    """``sweep live`` in the background, with what it has printed so far."""

    def __init__(self, decoder, *options, environment=()):
        self.process = subprocess.Popen(
            [SWEEP, "live", *map(str, (decoder, *options))],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | dict(environment),
        )
        self.rows, self.messages = [], []
        readers = (
            (self.rows, csv.DictReader(self.process.stdout)),
            (self.messages, self.process.stderr),
        )
        self._threads = [threading.Thread(target=_collect, args=each) for each in readers]
        for thread in self._threads:
            thread.start()

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.process.kill()
                raise AssertionError((len(self.rows), self.messages))
            time.sleep(0.02)

    def says(self, text, count=1):
        self.until(lambda: sum(text in line for line in self.messages) >= count)

    def end(self, interrupt=True):
        if interrupt:
            self.process.send_signal(signal.SIGINT)
        status = self.process.wait(60)
        for thread in self._threads:
            thread.join()
        return status, self.rows, "".join(self.messages)


def _collect(found, lines):
    for line in lines:
        found.append(line)


def outlet(channels, sfreq, unit="microvolts", name="amp"):
    import pylsl

    info = pylsl.StreamInfo(name, "EEG", len(channels), sfreq, "double64", name)
    if all(channels):
        info.set_channel_labels(list(channels))
    if unit:
        info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


def listener(name):
    """A list that receives the stream's samples, each with its stamp and its time of arrival."""
    import pylsl

    (found,) = pylsl.resolve_byprop("name", name, timeout=30)
    inlet, heard = pylsl.StreamInlet(found, recover=False), []
    inlet.open_stream(30)

    def listen():
        with suppress(pylsl.util.LostError):
            while True:
                heard.append((*inlet.pull_sample(), pylsl.local_clock()))

    threading.Thread(target=listen, daemon=True).start()
    return heard


def send(stream, samples, stamps):
    stream.push_chunk(np.ascontiguousarray(samples.T), list(stamps))


def played(decoder, path, seconds):
    """By MNE-LSL's player, in real time and round and round. Also the markers published, and the
    stamp of the recording's first sample."""
    import mne
    from mne_lsl.player import PlayerLSL

    raw = mne.io.read_raw(path, preload=True, verbose="error")
    live = Live(decoder, "--seconds", seconds, "--interval", 1 / raw.info["sfreq"] * 8)
    markers = listener("sweep")
    with PlayerLSL(raw, chunk_size=8, name="player", annotations=False):
        signals = listener("player")
        result = live.end(interrupt=False)
    sample, stamp, _ = signals[0]
    first = np.abs(raw.get_data().T - sample).sum(axis=1).argmin()
    return result, [label for (label,), *_ in markers], stamp - first / raw.info["sfreq"]


def troubled(decoder, channels, sfreq, samples, unit):
    """20 s with 5 samples lost at 10 s; then the amplifier goes, and comes back for 10 s."""
    stamps, middle = 1000 + np.arange(samples.shape[1]) / sfreq, round(20 * sfreq)
    kept = np.delete(np.arange(middle), np.arange(5) + middle // 2)
    stream = outlet(channels, sfreq, unit)
    live = Live(
        decoder, "--stream", "amp", "--interval", 0.5, environment={"PYTHONPROFILEIMPORTTIME": "1"}
    )
    live.says("Decoding")
    chances = listener("sweep-probabilities")
    send(stream, samples[:, kept], stamps[kept])
    live.until(lambda: live.rows and float(live.rows[-1]["time"]) >= 20)
    before = len(live.rows)
    del stream
    live.says("dropped out")
    stream = outlet(channels[::-1], sfreq, unit)
    live.says("Decoding", 2)
    send(stream, samples[::-1, middle : middle * 3 // 2], stamps[: middle // 2])
    live.until(lambda: sum(bool(row["predicted"]) for row in live.rows[before:]) >= 16)
    time.sleep(0.5)
    return live.end(), before, [each for each, *_ in chances]


def offered(decoder, streams, options):
    """How a brief ``sweep live`` ends beside streams that have these channels and rates."""
    held = [outlet(*stream, name=f"amp{number}") for number, stream in enumerate(streams)]
    ending = Live(decoder, "--seconds", 0.2, *options).end(interrupt=False)
    del held
    return ending
