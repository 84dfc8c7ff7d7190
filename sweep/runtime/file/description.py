"""A decoder as JSON values and arrays, and the checked way back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..arrays import Floats
from ..classifiers import FITTED_CLASSIFIERS, LinearClassifier
from ..core import DecoderCore, Transfer
from ..features import PROJECTIONS, Tangent
from ..model import Model, PairClassifier
from ..probability import assumed_inverse_temperature
from ..signal import BandWindow
from ..signal.mains import MOST_LINES, Mains
from ..signal.views import ReferenceCovariance, View, locate
from ..stored import LARGEST, StoredValue, require

Json = dict[str, Any]

_MAX_CHANNELS, _MAX_SAMPLES = 4096, 10_000_000


def to_description(decoder: DecoderCore) -> Json:
    """Return the keys of ``decoder.json``, with NumPy's arrays still in their places."""
    model, is_shortened = decoder.model, decoder.cut_samples != decoder.n_samples
    optional = {
        "cut_samples": decoder.cut_samples if is_shortened else None,
        "reference": model.reference,
        "shares": model.shares,
        "transfer": decoder.transfer and asdict(decoder.transfer),
    }
    return {
        "channels": decoder.channels,
        "classes": decoder.classes,
        "sfreq": decoder.sfreq,
        "window": decoder.window,
        "lead_in": decoder.lead_in,
        "n_samples": decoder.n_samples,
        "unit": decoder.unit,
        "amplitudes": decoder.amplitudes,
        **{key: value for key, value in optional.items() if value},
        "info": {key: value for key, value in decoder.info.items() if key != "file"},
        "band_passes": [{"band": b, "sections": s} for b, s in model.band_passes.items()],
        "members": [list(map(_described_pair, member)) for member in model.members],
        "usual": [_described_view(**vars(mean)) for mean in decoder.reference_covariances],
        "sharpness": decoder.inverse_temperature,
    }


def _described_pair(pair: PairClassifier) -> Json:
    classifier = pair.classifier.stored()
    for step in (*pair.projections, pair.classifier):
        if type(step) not in (*PROJECTIONS.values(), *FITTED_CLASSIFIERS.values()):
            raise TypeError(f"{type(step).__name__} is in no table, so no file could be read back.")
    return {
        "features": pair.projections[0].word,
        "projections": [_described_view(**part.stored()) for part in pair.projections],
        "centre": pair.centre,
        "spread": pair.spread,
        "rule": {"kind": pair.classifier.word} | classifier,
    }


def _described_view(band_window: BandWindow, rows: Floats, **others: Any) -> Json:
    keys = {key: value for key, value in asdict(band_window).items() if value is not None}
    return keys | {"rows": rows.tolist()} | others


def from_description(stored: StoredValue, file: Json) -> DecoderCore:
    """Rebuild a decoder, and raise some exception for any description that would not predict.

    ``file`` holds the file's format and checksum, which join the decoder's ``info``.
    """
    require((np.abs(stored.numbers) < LARGEST).all(), "a number is out of range")
    channels, classes = stored["channels"].names(), stored["classes"].names()
    require(len(classes) > 1 and 0 < len(channels) <= _MAX_CHANNELS, "no classes or electrodes")
    n_samples, lead_in = stored["n_samples"].whole(), stored["lead_in"].whole()
    cut_samples = stored.get("cut_samples", n_samples).whole()
    is_possible = lead_in + 1 < n_samples <= min(cut_samples, _MAX_SAMPLES)
    require(is_possible, "the trial's length is impossible")
    amplitudes = stored["amplitudes"].array(len(channels))
    require((amplitudes > 0).all(), "an electrode has no scale")
    require(isinstance(stored["unit"].value, str), "its unit is no text")
    reader = _Reader(len(channels), len(classes), n_samples)
    model, info = reader.model(stored), stored["info"].value
    if "sharpness" in stored.value:
        inverse_temperature = stored["sharpness"].positive()
    else:  # release 0.1 had no probabilities
        accuracy, trials = info.get("accuracy"), info.get("trials", 0)
        inverse_temperature = assumed_inverse_temperature(accuracy, trials, len(classes))
    return DecoderCore(
        channels=channels,
        classes=classes,
        sfreq=stored["sfreq"].positive(),
        window=stored["window"].interval(),
        lead_in=lead_in,
        n_samples=n_samples,
        unit=stored["unit"].value,
        cut_samples=cut_samples,
        amplitudes=amplitudes,
        model=model,
        info=info | {"file": file},
        reference_covariances=reader.reference_covariances(stored.get("usual", ()), model),
        inverse_temperature=inverse_temperature,
        transfer=_transfer(stored["transfer"], model) if "transfer" in stored.value else None,
    )


class _Reader:
    """Reads the parts of a decoder that must agree with its sizes."""

    def __init__(self, n_channels: int, n_classes: int, n_samples: int) -> None:
        self.n_channels, self.n_classes, self.n_samples = n_channels, n_classes, n_samples

    def model(self, stored: StoredValue) -> Model:
        band_passes = {
            entry["band"].interval(): _sections(entry["sections"])
            for entry in stored["band_passes"]
        }
        members = tuple(tuple(map(self.pair, member)) for member in stored["members"])
        n_pairs = self.n_classes * (self.n_classes - 1) // 2
        require(set(map(len, members)) == {n_pairs}, "a pair of classes has no classifier")
        reference = stored.get("reference", ()).wholes()
        require(max(reference, default=0) < self.n_channels, "an electrode is unknown")
        shares = tuple(share.real() for share in stored.get("shares", ()))
        require(len(shares) in (0, len(members)), "a member has no share")
        model = Model(self.n_channels, self.n_classes, band_passes, members, reference, shares)
        bands = {view.band_window.band for view in model.views}
        require(bands <= band_passes.keys(), "a band has no filter")
        return model

    def pair(self, stored: StoredValue) -> PairClassifier:
        features, classifier = stored["features"].value, stored["rule"]["kind"].value
        require(features in PROJECTIONS, "its features are unknown")
        require(classifier in FITTED_CLASSIFIERS, "its classifier is unknown")
        restored = PROJECTIONS[features].restored
        projections = tuple(restored(entry, self.view(entry)) for entry in stored["projections"])
        size = sum(projection.size for projection in projections)
        centre, spread = stored["centre"].array(size), stored["spread"].array(size)
        require((spread > 0).all(), "a feature has no spread")
        fitted = FITTED_CLASSIFIERS[classifier].restored(stored["rule"], size)
        return PairClassifier(projections, centre, spread, fitted)

    def view(self, stored: StoredValue) -> View:
        start, stop, delay = (stored[key].whole() for key in ("start", "stop", "delay"))
        require(delay <= start < stop <= self.n_samples, "a window lies outside the trial")
        rows = np.array(stored["rows"].wholes(), dtype=np.int64)
        require(rows.max() < self.n_channels * (2 if delay else 1), "an electrode is unknown")
        mains = _mains(stored["mains"]) if "mains" in stored.value else None
        band, causal = stored["band"].interval(), bool(stored["causal"].value)
        return View(BandWindow(band, start, stop, delay, causal, mains), rows)

    def reference_covariances(
        self, stored: StoredValue, model: Model
    ) -> tuple[ReferenceCovariance, ...]:
        found = []
        for entry in stored:
            view = self.view(entry)
            locate(model.views, view)
            mean = entry["mean"].array(len(view.rows), len(view.rows))
            classes = entry["classes"].array(self.n_classes, *mean.shape)
            found.append(ReferenceCovariance(view.band_window, view.rows, mean, classes))
        for projection in model.projections if found else ():
            locate(found, projection)
        return tuple(found)


def _sections(stored: StoredValue) -> Floats:
    sections = stored.array(None, 6)
    first, second = sections[:, 4], sections[:, 5]
    is_stable = (sections[:, 3] == 1) & (np.abs(second) < 1) & (np.abs(first) < 1 + second)
    require(is_stable.all(), "a band-pass is unstable")
    return sections


def _mains(stored: StoredValue) -> Mains:
    frequencies = tuple(line.positive() for line in stored["frequencies"])
    require(0 < len(frequencies) <= MOST_LINES and max(frequencies) < 0.5, "a notch is impossible")
    return Mains(frequencies, stored["lead_in"].whole())


def _transfer(stored: StoredValue, model: Model) -> Transfer:
    """Read a cohort's settings. Its model must be linear in tangent vectors of one set of rows."""
    first, fault = next(model.pairs()).projections, "it is no cohort's decoder"
    rows = first[0].rows
    require(len(model.members) == 1, fault)
    for pair in model.pairs():
        require(type(pair.classifier) is LinearClassifier, fault)
        for part, _ in zip(pair.projections, first, strict=True):
            is_whole = len(part.weights) == len(rows) and np.array_equal(part.rows, rows)
            require(type(part) is Tangent and is_whole, fault)
    shrinkage, penalty = stored["shrinkage"].positive(), stored["penalty"].positive()
    return Transfer(shrinkage, penalty, bool(stored["rejects"].value))
