"""A decoder as JSON values and one vector of numbers, and the checked way back."""

import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from .arrays import Floats, Indices
from .classifiers import (
    DictionaryClassifier,
    FittedClassifier,
    ForeignClassifier,
    KernelClassifier,
    LinearClassifier,
    ProductKernelClassifier,
)
from .features import PROJECTIONS, Projection, Tangent
from .mains import MOST_LINES, Mains
from .model import Member, Model, PairClassifier, View
from .parts import DecoderParts, ReferenceCovariance, Transfer
from .probability import assumed_inverse_temperature
from .session.alignment import locate
from .signal import BandWindow
from .signal_check import SignalCheck

Json = dict[str, Any]

_RULES: dict[str, type[FittedClassifier]] = {
    "linear": LinearClassifier,
    "rbf": KernelClassifier,
    "product": ProductKernelClassifier,
    "dictionary": DictionaryClassifier,
}
_MAX_CHANNELS, _MAX_DEGREE = 4096, 100
_MAX_SAMPLES = 10_000_000
_LARGEST = 1e50
"""Far above any real weight, and small enough that no product of them overflows."""


def to_description(decoder: DecoderParts) -> tuple[Json, Floats]:
    """Each array becomes ``{"at": offset, "shape": [...]}``, a place in the vector."""
    arrays: list[Floats] = []
    taken = 0

    def put(value: Any) -> Any:
        nonlocal taken
        if not isinstance(value, np.ndarray):
            return float(value)
        arrays.append(value.ravel().astype(np.float64))
        taken += value.size
        return {"at": taken - value.size, "shape": value.shape}

    def head(part: PairClassifier) -> Json:
        if isinstance(part.classifier, ForeignClassifier):
            raise part.classifier.refusal()
        kind = next(name for name, rule in _RULES.items() if type(part.classifier) is rule)
        return {
            "features": part.projections[0].word,
            "projections": [
                _view(each) | {"weights": put(each.weights), "loading": put(each.loading)}
                for each in part.projections
            ],
            "centre": put(part.centre),
            "spread": put(part.spread),
            "rule": {"kind": kind}
            | {
                each.name: put(getattr(part.classifier, each.name))
                for each in fields(part.classifier)
            },
        }

    model, is_shortened = decoder._model, decoder._cut_samples != decoder.n_samples
    description = {
        "channels": decoder.channels,
        "classes": decoder.classes,
        "sfreq": decoder.sfreq,
        "window": decoder.window,
        "lead_in": decoder.lead_in,
        "n_samples": decoder.n_samples,
        "unit": decoder.unit,
        "amplitudes": put(decoder._check.usual),
        **({"cut_samples": decoder._cut_samples} if is_shortened else {}),
        **({"reference": model.reference} if model.reference else {}),
        **({"shares": model.shares} if model.shares else {}),
        **({"transfer": asdict(decoder._transfer)} if decoder._transfer else {}),
        "info": {key: value for key, value in decoder.info.items() if key != "file"},
        "band_passes": [
            {"band": band, "sections": put(sections)}
            for band, sections in model.band_passes.items()
        ],
        "members": [[head(part) for part in member] for member in model.members],
        "usual": [
            _view(each) | {"mean": put(each.mean), "classes": put(each.classes)}
            for each in decoder._usual
        ],
        "sharpness": decoder._inverse_temperature,
    }
    return description, np.concatenate(arrays)


def _view(view: View) -> Json:
    keys = {key: value for key, value in asdict(view.band_window).items() if value is not None}
    return keys | {"rows": view.rows.tolist()}


def from_description(description: Json, numbers: Floats, file: Json) -> DecoderParts:
    """Raises some exception for any description that would not predict."""
    _require((np.abs(numbers) < _LARGEST).all(), "a number is out of range")
    channels, classes = _names(description["channels"]), _names(description["classes"])
    n_samples, lead_in = _whole(description["n_samples"]), _whole(description["lead_in"])
    _require(len(classes) > 1 and 0 < len(channels) <= _MAX_CHANNELS, "no classes or electrodes")
    _require(lead_in + 1 < n_samples <= _MAX_SAMPLES, "the trial's length is impossible")
    reader = _Reader(numbers, len(channels), n_samples)
    band_passes = {
        _interval(entry["band"]): reader.sections(entry["sections"])
        for entry in description["band_passes"]
    }
    members = tuple(tuple(map(reader.head, member)) for member in description["members"])
    n_pairs = len(classes) * (len(classes) - 1) // 2
    _require({len(member) for member in members} == {n_pairs}, "a pair of classes has no head")
    reference = tuple(map(_whole, description.get("reference", ())))
    _require(max(reference, default=0) < len(channels), "an electrode is unknown")
    shares = tuple(map(_real, description.get("shares", ())))
    _require(len(shares) in (0, len(members)), "a member has no share")
    transfer = _transfer(description["transfer"], members) if "transfer" in description else None
    model = Model(len(channels), len(classes), band_passes, members, reference, shares)
    usual = tuple(reader.usual(entry, len(classes)) for entry in description.get("usual", ()))
    for part in model.projections() if usual else ():
        locate(usual, part)
    views: list[View] = [*model.projections(), *usual]
    bands = {view.band_window.band for view in views}
    _require(bands <= band_passes.keys(), "a band has no filter")
    amplitudes = reader.array(description["amplitudes"], len(channels))
    _require((amplitudes > 0).all(), "an electrode has no scale")
    _require(
        description.get("cut_samples", n_samples) >= n_samples, "the trial's length is impossible"
    )
    (unit,) = _names([description["unit"]])
    return DecoderParts(
        channels=channels,
        classes=classes,
        sfreq=_positive(description["sfreq"]),
        window=_interval(description["window"]),
        lead_in=lead_in,
        n_samples=n_samples,
        unit=unit,
        _cut_samples=_whole(description.get("cut_samples", n_samples)),
        _check=SignalCheck(channels, amplitudes, unit),
        _model=model,
        info=description["info"] | {"file": file},
        _usual=usual,
        _inverse_temperature=_positive(
            description.get("sharpness") or _sharpness_of_format_1(description)
        ),
        _transfer=transfer,
    )


def _sharpness_of_format_1(description: Json) -> float:
    info = description["info"]
    return assumed_inverse_temperature(
        info.get("accuracy"), info.get("trials", 0), len(description["classes"])
    )


class _Reader:
    def __init__(self, numbers: Floats, n_channels: int, n_samples: int) -> None:
        self.numbers, self.n_channels, self.n_samples = numbers, n_channels, n_samples

    def array(self, place: Json, *shape: int | None) -> Floats:
        """The array at ``place``, whose shape must match ``shape`` wherever that is not None."""
        start, found = _whole(place["at"]), [_whole(size) for size in place["shape"]]
        fits = all(
            size > 0 and want in (None, size) for size, want in zip(found, shape, strict=True)
        )
        _require(fits, "an array has the wrong shape")
        return self.numbers[start : start + math.prod(found)].reshape(found)

    def sections(self, place: Json) -> Floats:
        sections = self.array(place, None, 6)
        first, second = sections[:, 4], sections[:, 5]
        stable = (sections[:, 3] == 1) & (np.abs(second) < 1) & (np.abs(first) < 1 + second)
        _require(stable.all(), "a band-pass is unstable")
        return sections

    def view(self, entry: Json) -> tuple[BandWindow, Indices]:
        start, stop, delay = (_whole(entry[key]) for key in ("start", "stop", "delay"))
        _require(delay <= start < stop <= self.n_samples, "a window lies outside the trial")
        rows: Indices = np.array([_whole(row) for row in entry["rows"]], dtype=np.int64)
        _require(rows.max() < self.n_channels * (2 if delay else 1), "an electrode is unknown")
        mains = _mains(entry["mains"]) if "mains" in entry else None
        view = BandWindow(
            _interval(entry["band"]), start, stop, delay, bool(entry["causal"]), mains
        )
        return view, rows

    def usual(self, entry: Json, n_classes: int) -> ReferenceCovariance:
        view, rows = self.view(entry)
        mean = self.array(entry["mean"], len(rows), len(rows))
        return ReferenceCovariance(
            view, rows, mean, self.array(entry["classes"], n_classes, *mean.shape)
        )

    def projection(self, kind: type[Projection], entry: Json) -> Projection:
        view, rows = self.view(entry)
        weights = self.array(entry["weights"], None, len(rows))
        if isinstance(loading := entry["loading"], dict):
            return kind(view, rows, weights, self.array(loading, len(rows)))
        return kind(view, rows, weights, _real(loading))

    def head(self, entry: Json) -> PairClassifier:
        kind = entry["features"]
        _require(kind in PROJECTIONS, "its features are unknown")
        projections = tuple(
            self.projection(PROJECTIONS[kind], part) for part in entry["projections"]
        )
        size = sum(part.size for part in projections)
        spread = self.array(entry["spread"], size)
        _require((spread > 0).all(), "a feature has no spread")
        centre = self.array(entry["centre"], size)
        return PairClassifier(projections, centre, spread, self.rule(entry["rule"], size))

    def rule(self, entry: Json, size: int) -> FittedClassifier:
        kind = _RULES[entry["kind"]]
        if kind is LinearClassifier:
            return LinearClassifier(self.array(entry["weights"], size), _real(entry["bias"]))
        if issubclass(kind, KernelClassifier):
            supports = self.array(entry["supports"], None, size)
            coefficients = self.array(entry["coefficients"], len(supports))
            svm = supports, coefficients, _positive(entry["gamma"]), _real(entry["bias"])
            if kind is KernelClassifier:
                return KernelClassifier(*svm)
            _require(entry["degree"] in range(_MAX_DEGREE), "a kernel's degree is impossible")
            return ProductKernelClassifier(*svm, _real(entry["offset"]), int(entry["degree"]))
        atoms = self.array(entry["atoms"], None, size)
        return DictionaryClassifier(
            atoms, (self.array(entry["labels"], len(atoms)) > 0).astype(np.int64)
        )


def _transfer(entry: Json, members: tuple[Member, ...]) -> Transfer:
    shapes = {
        (type(pair.classifier), len(pair.projections), type(part), *part.weights.shape, *part.rows)
        for pair in members[-1]
        for part in pair.projections
    }
    (rule, _, features, filters, rows, *_), *others = shapes
    is_plain = (rule, features, filters) == (LinearClassifier, Tangent, rows) and not others
    _require(is_plain and len(members) == 1, "it is no cohort's decoder")
    numbers = _positive(entry["shrinkage"]), _positive(entry["penalty"])
    return Transfer(*numbers, bool(entry["rejects"]))


def _mains(entry: Json) -> Mains:
    frequencies = tuple(map(_positive, entry["frequencies"]))
    _require(0 < len(frequencies) <= MOST_LINES and max(frequencies) < 0.5, "a notch is impossible")
    return Mains(frequencies, _whole(entry["lead_in"]))


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _whole(value: Any) -> int:
    _require(type(value) is int and value >= 0, "a count is not a whole number")
    return int(value)


def _real(value: Any) -> float:
    _require(type(value) in (int, float) and abs(value) < _LARGEST, "a number is out of range")
    return float(value)


def _positive(value: Any) -> float:
    _require(_real(value) > 0, "a number is not positive")
    return float(value)


def _interval(value: Any) -> tuple[float, float]:
    low, high = map(_real, value)
    return low, high


def _names(values: Any) -> list[str]:
    is_text = isinstance(values, list) and all(isinstance(value, str) for value in values)
    _require(is_text and len(set(values)) == len(values), "its names are not distinct texts")
    return list(values)
