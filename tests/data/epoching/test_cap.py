"""Which channels are electrodes, and which of those lie beside the eyes."""

import mne
import numpy as np
import pytest

from sweep.data.epoching.cap import beside_the_eyes
from tests.data.shortcuts import load, noted
from tests.data.writers import noise_run, write_fif

CAP = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
EMOTIV = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
NUMBERED = tuple(f"EEG-{number}" for number in range(17))


@pytest.mark.parametrize(
    ("electrodes", "others"),
    [
        (CAP, ("vx", "vy")),
        (CAP, ("ax", "ay", "az", "ain1", "mic1", "C3_CQ", "finger1", "finger2")),
        ((*CAP, *(f"{side}{n}" for side in ("Left", "Right") for n in range(12))), ()),
        (CAP[2:5], ("HEO", "VEO", "force")),
        (CAP, ("thumb", "index", "middle", "ring", "little")),
        (EMOTIV, ("TIME_STAMP_s", "INTERPOLATED", "MarkerIndex", *(f"CQ_{e}" for e in EMOTIV))),
        ((*CAP, *EMOTIV), ("ch23",)),
        ((*CAP, "CFC3", "PCP5", "OPO1", "CB1", "C5-A2", "T3"), ()),
        (("Fz", "C3", "Cz", "C4", "Pz", *NUMBERED), ()),
        ((*CAP, "ch9", "ch10"), ()),
        (tuple(f"{bank}{n}" for bank in "ABC" for n in range(1, 33)), ()),
        (("left ear", "right ear", "crown"), ()),
    ],
)
def test_channels_with_no_place_among_those_that_have_one_are_left_out(
    tmp_path, electrodes, others
):
    write_fif(tmp_path / "run_raw.fif", noise_run(channels=(*electrodes, *others)))
    trials = load(tmp_path)
    assert trials.channels == electrodes
    assert noted(trials, "not electrodes", *others) == bool(others)


def test_an_ecog_grid_keeps_contacts_whose_names_are_also_sites(tmp_path):
    names = (*CAP, "depth a", "strip")
    write_fif(tmp_path / "run_raw.fif", noise_run(channels=names))
    trials = load(tmp_path, modality="ecog")
    assert trials.channels == names and not trials.beside_the_eyes


def test_sixteen_of_physionets_electrodes_lie_beside_the_eyes(recordings):
    data = {"files": "S001/*R04.edf", "classes": ["T1", "T2"]}
    trials = load(recordings / "eegmmidb", **data)
    sides = {trials.channels[index]: side for index, side in trials.beside_the_eyes.items()}
    left = ("Fp1", "AF7", "AF3", "F7", "F5", "FT7", "T9")
    right = ("Fp2", "AF8", "AF4", "F8", "F6", "FT8", "T10")
    assert sides == dict.fromkeys(left, -1) | dict.fromkeys(right, 1) | {"Fpz": 0, "AFz": 0}


def test_numbered_electrodes_are_placed_by_their_positions():
    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage("GSN-HydroCel-128"))
    places = montage.get_positions()["ch_pos"]
    names = ["E22", "E9", "E36", "E104", "E75"]  # Fp1, Fp2, C3, C4 and Oz, by the maker's chart
    assert beside_the_eyes(names, np.array([places[name] for name in names])) == {0: -1, 1: 1}
