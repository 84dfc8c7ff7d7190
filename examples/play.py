"""Plays a recording over Lab Streaming Layer at its own pace, in place of an amplifier.

python examples/play.py RECORDING SECONDS
"""

import sys
import time

import mne
import pylsl

raw = mne.io.read_raw(sys.argv[1], verbose="error")
sfreq, chunk = raw.info["sfreq"], 8
samples = raw.get_data(stop=round(float(sys.argv[2]) * sfreq)).T.copy()

info = pylsl.StreamInfo("player", "EEG", len(raw.ch_names), sfreq, "double64", "player")
info.set_channel_labels(raw.ch_names)
info.set_channel_units("volts")
outlet = pylsl.StreamOutlet(info)
outlet.wait_for_consumers(60)

start = pylsl.local_clock()
for end in range(chunk, len(samples) + 1, chunk):
    time.sleep(max(start + end / sfreq - pylsl.local_clock(), 0))
    outlet.push_chunk(samples[end - chunk : end], start + end / sfreq)
