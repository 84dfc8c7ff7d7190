"""What a decoder says about one window. Every command, the server and the replay decide here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..arrays import Floats
from ..core import DecoderCore
from ..errors import SweepError
from ..probability import probabilities
from ..signal.check import QualityNote


@dataclass(frozen=True, eq=False)
class Decision:
    """What a decoder says about one window of signal."""

    sample: int
    """How many samples had been pushed when the window ended."""
    time: float
    """The seconds of signal that had been pushed when the window ended."""
    label: str | None
    """The name of the class, or None unless the ``outcome`` is ``decided``."""
    scores: Floats | None = None
    """A score for each class, or None where the signal is unfit."""
    reason: str | None = None
    """Why no class is given."""
    probabilities: Floats | None = None
    """A probability for each class, or None where the signal is unfit."""
    note: str | None = None
    """What is wrong with a signal that can still be classified, and the remedy."""
    electrodes: tuple[str, ...] = ()
    """The electrodes that ``reason`` or ``note`` is about."""

    @property
    def outcome(self) -> Literal["decided", "unsure", "unfit"]:
        """Whether a class is given, none reaches the threshold, or the signal cannot be used."""
        if self.scores is None:
            return "unfit"
        return "unsure" if self.label is None else "decided"


@dataclass(frozen=True)
class Policy:
    """How a decoder's scores become decisions."""

    threshold: float | None = None
    """The probability that a class must reach, or else the decoder is unsure."""
    adapt: bool = False
    """Whether the decoder follows slow drift in the signal."""

    def __post_init__(self) -> None:
        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise SweepError(
                f"the threshold is a probability, from 0 to 1; it is {self.threshold!r}."
            )

    def decide(
        self, decoder: DecoderCore, sample: int, scores: Floats | None, note: QualityNote | None
    ) -> Decision:
        """Decide on the window that ends at ``sample``. With no scores, ``note`` says why."""
        time = sample / decoder.sfreq
        text, electrodes = (note.text, note.electrodes) if note else (None, ())
        if scores is None:
            return Decision(sample, time, None, reason=text, electrodes=electrodes)
        label = decoder.classes[scores.argmax()]
        chances = probabilities(scores, decoder.inverse_temperature)
        return self.applied(Decision(sample, time, label, scores, None, chances, text, electrodes))

    def applied(self, decision: Decision) -> Decision:
        """Withhold the class of a decision whose probability is under the threshold."""
        if decision.probabilities is None or decision.probabilities.max() >= (self.threshold or 0):
            return decision
        chance = decision.probabilities.max()
        reason = f"{decision.label} has a probability of {chance:.2f}, under the threshold."
        return replace(decision, label=None, reason=reason)


def signal_note(decision: Decision) -> str | None:
    """Say what is wrong with the signal, whether or not it could be classified."""
    return decision.reason if decision.outcome == "unfit" else decision.note


def decision_record(decision: Decision, classes: Sequence[str]) -> dict[str, Any]:
    """Return a decision as JSON values: the server's details, and the commands' CSV rows."""

    def by_class(values: Floats | None) -> dict[str, float] | None:
        return None if values is None else dict(zip(classes, values.tolist(), strict=True))

    return {
        "label": decision.label,
        "probabilities": by_class(decision.probabilities),
        "note": " ".join(filter(None, (decision.reason, decision.note))) or None,
        "scores": by_class(decision.scores),
        "outcome": decision.outcome,
    }
