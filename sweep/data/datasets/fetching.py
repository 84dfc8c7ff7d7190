"""Downloading a public data set into ``data.root``. Nothing else in the package downloads.

A MOABB data set is saved as FIF files, so that a sweep needs neither MOABB nor the network.
"""

import difflib
import inspect
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from sweep.config.data import Data
from sweep.data.discovery.patterns import match_end
from sweep.data.guard import quietly
from sweep.runtime.errors import SweepError
from sweep.runtime.storage import write_whole

DOWNLOADS = ".downloads"
"""The folder under ``data.root`` for unfinished downloads. It is hidden, so that no wildcard in
``data.files`` finds them."""
_PHYSIONET_SUBJECTS = [f"S{number:03d}" for number in range(1, 110)]
_PHYSIONET_RUNS = range(1, 15)


def fetch(data: Data, accept_terms: bool = False) -> list[Path]:
    """Download what is missing of ``data.dataset``, and return every file that the config needs."""
    if data.dataset is None or data.dataset.lower() == "bids":
        raise SweepError(
            "data.dataset: the config names nothing to download. "
            "Set it to physionet, or to the name of a MOABB data set."
        )
    try:
        if data.dataset.lower() == "physionet":
            return _fetch_physionet(data)
        return _fetch_moabb(data, data.dataset, accept_terms)
    except SweepError:
        raise
    except Exception as error:  # each data set's loader fails in its own way
        if "accept=True" in str(error):
            raise SweepError(
                f"data.dataset: {data.dataset} has terms of use, which MOABB's manual gives. "
                "If you accept them, add --accept-terms."
            ) from None
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise SweepError(
                f"data.dataset: the server of {data.dataset} has no valid certificate, so the "
                "files could be anyone's. If your network signs its own, set REQUESTS_CA_BUNDLE."
            ) from error
        raise SweepError(
            f"data.dataset: {data.dataset} could not be fetched into {data.root} "
            f"({' '.join(str(error).split())[:300]}). Check the network and the disk, and fetch "
            "again; finished files are kept."
        ) from error


@contextmanager
def _checking_certificates() -> Iterator[None]:
    """Make ``requests`` verify TLS certificates, which MOABB turns off with no setting for it."""
    from requests import Session

    merge = Session.merge_environment_settings

    def checked(self: Session, url: Any, proxies: Any, stream: Any, verify: Any, cert: Any) -> Any:
        return merge(self, url, proxies, stream, verify or True, cert)

    Session.merge_environment_settings = checked  # type: ignore[method-assign]
    try:
        yield
    finally:
        Session.merge_environment_settings = merge  # type: ignore[method-assign]


@contextmanager
def _private_settings(downloads: Path) -> Iterator[None]:
    """Give MNE a temporary home and ``downloads`` as its data folder, so that MOABB cannot change
    the user's MNE settings."""
    downloads.mkdir(parents=True, exist_ok=True)
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as home, quietly(), _checking_certificates():
        os.environ.update(_MNE_FAKE_HOME_DIR=home, MNE_DATA=str(downloads))
        try:
            yield
        finally:
            for key in os.environ.keys() - before.keys():
                del os.environ[key]
            os.environ.update(before)


def physionet_files(data: Data) -> dict[str, tuple[int, int]]:
    """Return (subject number, run number) by relative path, for each PhysioNet file that
    ``data.files`` or ``data.rest`` matches."""
    subjects = data.subjects or _PHYSIONET_SUBJECTS
    if unknown := [name for name in subjects if name not in _PHYSIONET_SUBJECTS]:
        raise SweepError(
            f"data.subjects: PhysioNet has no subject {', '.join(unknown)}. "
            "Name them as S001 to S109."
        )
    offered = {
        f"{name}/{name}R{run:02d}.edf": (int(name[1:]), run)
        for name in subjects
        for run in _PHYSIONET_RUNS
    }
    wanted: set[str] = set()
    for pattern in [*(entry.pattern for entry in data.entries), *filter(None, [data.rest])]:
        fitting = {file for file in offered if match_end(pattern, PurePosixPath(file)) is not None}
        if not fitting or pattern.removeprefix("./").count("/") != 1:
            raise SweepError(
                f"data.files: {pattern} names no PhysioNet file. They are laid out as "
                'S001/S001R04.edf, with runs 01 to 14: write "{subject}/*R04.edf".'
            )
        wanted |= fitting
    return {file: numbers for file, numbers in offered.items() if file in wanted}


def _fetch_physionet(data: Data) -> list[Path]:
    from mne.datasets import eegbci

    files = {data.root / file: numbers for file, numbers in physionet_files(data).items()}
    missing = [path for path in files if not path.is_file()]
    downloads = data.root / DOWNLOADS
    for path in missing:
        with _private_settings(downloads):
            (arrived,) = eegbci.load_data(*files[path], path=downloads, update_path=False)
        write_whole(path, Path(arrived).read_bytes())  # it arrives readable by its owner alone
        Path(arrived).unlink()
    return list(files)


def _moabb_dataset(name: str, accept_terms: bool) -> Any:
    try:
        from moabb.datasets.fake import FakeDataset
        from moabb.datasets.utils import dataset_list
    except ImportError:
        raise SweepError(
            f"data.dataset: {name} needs MOABB, which is not installed. Run `pip install moabb`."
        ) from None
    kinds = {kind.__name__: kind for kind in (*dataset_list, FakeDataset)}
    plain = {re.sub(r"[\W_]", "", known).lower(): known for known in kinds}
    key = re.sub(r"[\W_]", "", name).lower()
    if key not in plain:
        nearest = [plain[near] for near in difflib.get_close_matches(key, plain)]
        guess = f"Did you mean {' or '.join(nearest)}?" if nearest else "Use its class's name."
        raise SweepError(f"data.dataset: MOABB has no data set {name}. {guess}")
    kind = kinds[plain[key]]
    has_terms = "accept" in inspect.signature(kind.__init__).parameters
    return kind(accept=accept_terms) if has_terms else kind()


def _save_subject(sessions: dict[str, dict[str, Any]], folder: Path) -> None:
    """Save one subject's ``sessions``, MOABB's {session: {run: Raw}}, as FIF files in ``folder``,
    which appears only when it is complete."""
    staging = Path(tempfile.mkdtemp(dir=folder.parent / DOWNLOADS)) / folder.name
    staging.mkdir()
    for session, runs in sessions.items():
        for run, raw in runs.items():
            raw.save(staging / f"ses-{session}_run-{run}_raw.fif", fmt="double")
    staging.rename(folder)
    staging.parent.rmdir()


def _fetch_moabb(data: Data, name: str, accept_terms: bool) -> list[Path]:
    with _private_settings(data.root / DOWNLOADS):
        dataset = _moabb_dataset(name, accept_terms)
        numbers = {str(number): number for number in dataset.subject_list}
        subjects = data.subjects or list(numbers)
        keys = {given: given if given in numbers else given.lstrip("0") for given in subjects}
        if unknown := [subject for subject in subjects if keys[subject] not in numbers]:
            raise SweepError(
                f"data.subjects: {name} has no subject {', '.join(unknown)}. "
                f"Choose from {', '.join(numbers)}."
            )
        for subject in subjects:
            if not any((data.root / subject).glob("*_raw.fif")):
                number = numbers[keys[subject]]
                _save_subject(dataset.get_data([number])[number], data.root / subject)
    return [path for subject in subjects for path in sorted((data.root / subject).glob("*.fif"))]
