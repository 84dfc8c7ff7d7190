"""A decoder as its user sees it: named electrodes in, class names out, and guards between."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Indices, Texts
from .channels import find_channels
from .errors import SweepError
from .file import decoder_to_bytes, parts_from_bytes, read_decoder, write_decoder
from .parts import DecoderParts
from .probability import probabilities
from .session.calibration import calibrated
from .session.measuring import TrialCovariances
from .session.monitor import QualityNote, faults, troubles
from .session.reshaping import at_rate, narrowed
from .session.transfer import UNLABELLED
from .stream import Follower, Stream

Verdict = tuple[Floats | None, str | None]
"""A trial's scores unless it is unfit, and what is wrong with it if anything is."""


class Decoder(DecoderParts):
    """Classifies raw trials. ``sweep.load_decoder`` gives one."""

    def __repr__(self) -> str:
        return f"<Decoder of {'/'.join(self.classes)} on {len(self.channels)} electrodes>"

    def predict(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Texts:
        """The class name of each trial. The arguments are those of ``scores``."""
        return np.array(self.classes)[self.scores(X, channels, sfreq).argmax(axis=1)]

    def predict_proba(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Floats:
        """(trials, classes): probabilities that were calibrated on held-out trials, for classes
        that are equally likely beforehand. The arguments are those of ``scores``."""
        return probabilities(self.scores(X, channels, sfreq), self._inverse_temperature)

    def scores(
        self, X: ArrayLike, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> Floats:
        """(trials, classes). Each row adds up to 1, but is not a calibrated probability.

        Parameters
        ----------
        X : (trials, channels, n_samples)
            Unfiltered, in ``unit``, from ``lead_in`` samples before the window.
        channels : names of X's channels
            In any order, and perhaps more than are needed. By default ``self.channels``.
        sfreq : X's sampling rate, to have it checked.
        """
        self._check_calibrated()
        self._check_rate(sfreq)
        trials = self._select(X, channels)
        for index, fault in enumerate(faults(self, trials)):
            if fault:
                raise SweepError(f"trial {index}: {fault.message}")
        return self._model.scores(trials)

    def stream(
        self,
        interval: float = 0.25,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        *,
        threshold: float | None = None,
        adapt: bool = False,
    ) -> Stream:
        """Decide every ``interval`` seconds on the latest ``n_samples`` that were pushed.

        It abstains where no class has a probability of ``threshold``. With ``adapt`` it follows
        slow drift in the signal.
        """
        self._check_calibrated()
        self._check_rate(sfreq)
        if not 0 < interval < 1e9 or round(interval * self.sfreq) < 1:
            raise SweepError(
                f"the interval must be at least one sample, {1 / self.sfreq:g} s; "
                f"it is {interval!r}."
            )
        if threshold is not None and not 0 <= threshold <= 1:
            raise SweepError(f"the threshold is a probability, from 0 to 1; it is {threshold!r}.")
        names = self.channels if channels is None else list(channels)
        return Stream(self, round(interval * self.sfreq), names, threshold, adapt)

    def calibrated(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
    ) -> "Decoder":
        """A new decoder, fitted to the person and the session that the trials X come from.

        ``y`` holds each trial's class name, or None where it has none. The other arguments are
        those of ``scores``. A cohort's decoder also takes another rate, and makes do with half of
        its electrodes, or with eight.
        """
        decoder = self._for_signal(channels, sfreq)
        decoder._check_rate(sfreq)
        trials = decoder._select(X, channels)
        labels = decoder._labels(y, len(trials))
        if not len(trials):
            raise SweepError("there is no trial to calibrate on.")
        made = calibrated(decoder, TrialCovariances.of(decoder, [trials]), labels)
        record = {"parent": self._checksum(), "trials": len(labels)}
        record["labelled"] = int(np.count_nonzero(labels != UNLABELLED))
        info = {key: value for key, value in self.info.items() if key != "file"}
        return replace(made, info=info | {"calibration": record})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that ``sweep.load_decoder`` reads."""
        write_decoder(Path(path), decoder_to_bytes(self))

    @property
    def _belongs_to_nobody(self) -> bool:
        return self._transfer is not None

    def _judged(
        self,
        X: ArrayLike,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        adapt: bool = False,
    ) -> list[Verdict]:
        """For the trials of one recording, in their order."""
        self._check_calibrated()
        self._check_rate(sfreq)
        found = faults(self, trials := self._select(X, channels))
        fit = trials[[not fault for fault in found]]
        said = (
            self._adapting(fit)
            if adapt
            else zip(self._model.scores(fit), troubles(self, fit), strict=True)
        )
        verdicts = ((scores, trouble.text if trouble else None) for scores, trouble in said)
        return [(None, fault.message) if fault else next(verdicts) for fault in found]

    def _adapting(self, trials: Floats) -> Iterator[tuple[Floats, QualityNote | None]]:
        follower = Follower(self, adapt=True)
        for trial in trials:
            follower.catch_up()
            yield follower.judge(trial)

    def _for_signal(self, channels: Sequence[str] | None, sfreq: float | None) -> "Decoder":
        if not self._belongs_to_nobody:
            return self
        return at_rate(
            self if channels is None else narrowed(self, channels), float(sfreq or self.sfreq)
        )

    def _checksum(self) -> str:
        info = self.info if "file" in self.info else decoder_from_bytes(decoder_to_bytes(self)).info
        return str(info["file"]["sha256"])

    def _labels(self, y: ArrayLike | None, count: int) -> Indices:
        given = np.asarray([None] * count if y is None else y, dtype=object)
        if given.shape != (count,):
            raise SweepError(f"there are {count} trials, and y has the shape {given.shape}.")
        places = {None: UNLABELLED, "": UNLABELLED} | {n: i for i, n in enumerate(self.classes)}
        names = [None if name is None else str(name) for name in given]
        if unknown := [name for name in names if name not in places]:
            raise SweepError(
                f"the decoder has no class {unknown[0]!r}. Give y as the names "
                f"{', '.join(self.classes)}."
            )
        return np.array([places[name] for name in names], dtype=np.intp)

    def _check_calibrated(self) -> None:
        if self._belongs_to_nobody:
            raise SweepError(
                "this is a cohort's decoder, and it needs a minute or two of the new person's "
                "signal, with labels or without, before it can decide. Run `sweep calibrate "
                "DECODER RECORDING --to FILE`, or call decoder.calibrated(X, y)."
            )

    def _check_rate(self, sfreq: float | None) -> None:
        if sfreq is not None and not abs(sfreq - self.sfreq) <= 1e-3 * self.sfreq:
            raise SweepError(
                f"the signal's sampling rate is {sfreq:g} Hz, and the decoder was trained at "
                f"{self.sfreq:g} Hz. Resample the signal, or train at its rate."
            )

    def _select(self, X: ArrayLike, channels: Sequence[str] | None) -> Floats:
        try:
            trials = np.asarray(X, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise SweepError(f"the trials are not an array of numbers: {error}") from error
        names = self.channels if channels is None else list(channels)
        if trials.ndim != 3 or trials.shape[1] != len(names):
            raise SweepError(
                f"the trials' shape is {trials.shape}, not (trials, {len(names)}, "
                f"{self.n_samples}) for the electrodes {', '.join(names)}. Give a single trial as "
                "X[None], and name other channels with channels=."
            )
        if trials.shape[2] not in (self.n_samples, self._cut_samples):
            raise SweepError(
                f"the trials have {trials.shape[2]} samples, not {self.n_samples}: cut from "
                f"{self.window[0] - self.lead_in / self.sfreq:g} to {self.window[1]:g} s after "
                f"the marker, at a sampling rate of {self.sfreq:g} Hz."
            )
        trials = trials[..., : self.n_samples]
        return trials if channels is None else trials[:, find_channels(self.channels, names)]


def load_decoder(path: str | os.PathLike[str]) -> Decoder:
    """Open a file from ``sweep export``, ``sweep pull`` or ``sweep calibrate``."""
    return Decoder(**vars(read_decoder(Path(path))))


def decoder_from_bytes(content: bytes, name: str = "the decoder") -> Decoder:
    return Decoder(**vars(parts_from_bytes(content, name)))
