import os
import shutil
import socket
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import mne
import mne_bids
import numpy as np
import pytest
import requests

from sweep.data.datasets.fetching import DOWNLOADS, fetch, physionet_files
from sweep.data.discovery.subjects import find_subjects, fingerprint
from sweep.data.discovery.survey import draft_config
from sweep.runtime.errors import SweepError
from tests.data.shortcuts import data_in, noted, trials_of
from tests.data.writers import as_raw, noise_run

PHYSIONET = {"dataset": "physionet", "classes": {"left": "T1", "right": "T2"}}


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Nothing is reached but a test's own server, on loopback."""
    look_up, connect = socket.getaddrinfo, socket.socket.connect

    def checked(host):
        if host != "127.0.0.1":
            raise OSError("the network is unreachable")
        return host

    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest: look_up(checked(host), *rest))
    monkeypatch.setattr(
        socket.socket, "connect", lambda self, to: connect(self, (checked(to[0]), *to[1:]))
    )


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("modality", "kind"), [("eeg", "eeg"), ("ecog", "ieeg")])
def test_bids_gives_events_types_bad_channels_and_positions(tmp_path, modality, kind):
    run = noise_run(channels=("a", "b", "c", "d", "e"))
    raw = as_raw(run.but(codes=np.array(["left", "right"] * 4)), [modality] * 4 + ["emg"])
    places = dict(zip("abcd", 0.01 * np.arange(1, 13).reshape(4, 3), strict=True))
    marks = {"nasion": [0, 0.1, 0], "lpa": [-0.08, 0, 0], "rpa": [0.08, 0, 0]}
    frame = {"coord_frame": "head", **marks} if kind == "eeg" else {"coord_frame": "mni_tal"}
    with mne.use_log_level("error"):
        raw.set_montage(mne.channels.make_dig_montage(places, **frame))
        raw.info["bads"] = ["b"]
        path = mne_bids.BIDSPath("007", "1", "imagery", root=tmp_path, datatype=kind)
        ids = {"left": 5, "right": 6}
        mne_bids.write_raw_bids(raw, path, event_id=ids, allow_preload=True, format="BrainVision")
    before = snapshot(tmp_path)
    keys = {"dataset": "bids", "files": None, "modality": modality}
    data = data_in(tmp_path, classes=["left", "right"], **keys)
    trials = trials_of(data)
    assert (trials.subject, trials.channels) == ("007", ("a", "c", "d"))
    assert noted(trials, "e (emg)")
    np.testing.assert_allclose(trials.signals, run.windows(0, 2.5)[:, [0, 2, 3]], atol=1e-11)
    apart = np.linalg.norm(trials.positions[1] - trials.positions[2])
    assert apart == pytest.approx(0.03 * 3**0.5, rel=1e-3)
    by_value = trials_of(data_in(tmp_path, classes=ids, **keys))
    assert np.array_equal(by_value.labels, trials.labels)
    files = {name.rpartition("_")[2] for name in fingerprint(data, find_subjects(data)[0])}
    assert {"events.tsv", "channels.tsv", "electrodes.tsv", f"{kind}.eeg"} <= files
    draft = draft_config(tmp_path, tmp_path / "sweep.yaml")
    assert draft.decisions == ()
    assert ("modality: ecog" in draft.text) == (kind == "ieeg")
    assert snapshot(tmp_path) == before


def test_physionet_patterns_name_subjects_and_runs(tmp_path):
    keys = {"files": "{subject}/*R0[48].edf", "rest": "{subject}/*R01.edf", **PHYSIONET}
    assert physionet_files(data_in(tmp_path, subjects=["S010"], **keys)) == {
        "S010/S010R01.edf": (10, 1),
        "S010/S010R04.edf": (10, 4),
        "S010/S010R08.edf": (10, 8),
    }
    with pytest.raises(SweepError, match="no subject S110"):
        fetch(data_in(tmp_path, subjects=["S110"], **keys))


def test_fetch_puts_what_mne_has_downloaded_where_the_patterns_look(recordings, tmp_path):
    data = data_in(tmp_path, files="{subject}/*R04.edf", subjects=["S001"], **PHYSIONET)
    with pytest.raises(SweepError, match="sweep fetch"):
        find_subjects(data)
    arrived = tmp_path / DOWNLOADS / "MNE-eegbci-data/files/eegmmidb/1.0.0/S001"
    arrived.mkdir(parents=True)
    shutil.copy(recordings / "eegmmidb/S001/S001R04.edf", arrived)
    (arrived / "S001R04.edf").chmod(0o600)
    (tmp_path / "plain").touch()
    before = dict(vars(requests.Session))
    assert fetch(data) == fetch(data) == [tmp_path / "S001/S001R04.edf"]
    assert dict(vars(requests.Session)) == before
    assert len(trials_of(data)) == 15
    assert fetch(data)[0].stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.slow
def test_terms_must_be_accepted_and_certificates_are_checked(tmp_path, monkeypatch):
    from moabb.datasets import bbci_eeg_fnirs

    key, certificate = tmp_path / "key", tmp_path / "certificate"
    make = ["openssl", "req", "-x509", "-nodes", "-subj", "/CN=127.0.0.1", "-keyout", key]
    subprocess.run([*make, "-out", certificate], check=True, capture_output=True)
    monkeypatch.setattr(bbci_eeg_fnirs.Shin2017A, "nemar_id", None)  # a mirror, outside
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    data = data_in(tmp_path / "root", dataset="Shin2017A", files=None, subjects=[1])
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(bbci_eeg_fnirs, "SHIN_URL", f"https://127.0.0.1:{server.server_port}")
        with pytest.raises(SweepError, match="add --accept-terms"):
            fetch(data)
        with pytest.raises(SweepError, match="no valid certificate"):
            fetch(data, accept_terms=True)
        server.shutdown()


@pytest.mark.slow
def test_a_moabb_data_set_is_saved_for_sweeps_and_leaves_the_settings_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    environment = dict(os.environ)
    keys = {"files": None, "subjects": [2], "classes": ["fake1", "fake3"], "window": [0, 1]}
    data = data_in(tmp_path / "root", dataset="FakeDataset", **keys)
    try:
        paths = fetch(data)
    except SweepError as error:
        if "not installed" not in str(error):
            raise
        pytest.skip("needs the moabb extra")
    assert len(paths) == 4
    trials = trials_of(data)
    assert (trials.subject, trials.channels) == ("2", ("C3", "Cz", "C4"))
    assert len(trials) + sum(trials.dropped.values()) == 160
    assert not list(tmp_path.glob("home/**/mne*"))
    assert dict(os.environ) == environment
    with pytest.raises(SweepError, match="Did you mean BNCI2014_001"):
        fetch(data_in(tmp_path / "root", dataset="BNCI2014_0001", **keys))
