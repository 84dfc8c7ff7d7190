"""What a decoder's file says about itself, in words."""

from collections.abc import Callable

from sweep.report.tables import band_name, model_name
from sweep.runtime.core import DecoderCore

_DAMAGED = "cannot be shown: the file was edited, or is from a later release"


def description(decoder: DecoderCore) -> list[str]:
    """Return the lines of ``sweep inspect``. Anyone can edit ``info``, so it is not trusted."""
    info = decoder.info
    unwatched = "none on a troubled signal, until it is calibrated"
    values = {
        "Classes": ", ".join(decoder.classes),
        "Electrodes": f"{len(decoder.channels)}: {', '.join(decoder.channels)}",
        "Rate": f"{decoder.sfreq:g} Hz",
        "Unit": decoder.unit,
        "Window": "{:g} to {:g} s from the marker".format(*decoder.window),
        "Input": f"{decoder.n_samples} raw samples, the first {decoder.lead_in} before the window",
        "Bands": ", ".join(map(band_name, decoder.model.band_passes)),
        "Model": _guarded(lambda: model_name(info["pick"], info["params"])),
        "Accuracy": _guarded(lambda: accuracy(decoder)),
        "Source": _guarded(lambda: _source(decoder)),
        "Calibrated": _guarded(lambda: calibration(decoder)),
        "Notes": None if decoder.reference_covariances else unwatched,
        "Format": info["file"]["format"],
        "Checksum": f"SHA-256 {info['file']['sha256']}",
    }
    lines = [f"{name:<11}{value}" for name, value in values.items() if value]
    warned = _guarded(lambda: warnings(decoder), f"Warnings   {_DAMAGED}")
    return [*lines, warned] if warned else lines


def warnings(decoder: DecoderCore) -> str:
    found = decoder.info.get("warnings", ())
    return "\n".join(f"Warning [{warning['code']}]: {warning['text']}" for warning in found)


def accuracy(decoder: DecoderCore) -> str:
    """Describe a decoder's held-out accuracy, with its interval and chance, in a phrase."""
    info = decoder.info
    if info["accuracy"] is None:
        return "no held-out accuracy was measured"
    low, high = info["interval"]
    text = (
        f"{info['accuracy']:.1%} held out (95% interval {low:.0%} to {high:.0%}, chance "
        f"{info['chance']:.0%}){', which is at chance' if info['at_chance'] else ''}"
    )
    if (without := info.get("accuracy_without_labels")) is not None:
        return f"{text} on new people who gave their labels, and {without:.1%} without"
    return f"{text}, before it was calibrated" if "calibration" in info else text


def calibration(decoder: DecoderCore) -> str:
    """Describe what a decoder was calibrated on; empty if it has never needed calibration."""
    if not (record := decoder.info.get("calibration")):
        return "" if decoder.is_calibrated else "not yet, so it cannot decide"
    labels = f"{record['labelled']} with labels" if record["labelled"] else "without labels"
    return f"on {record['trials']} trials, {labels}, from the decoder {record['parent'][:12]}"


def _source(decoder: DecoderCore) -> str:
    trials = "simulated trials" if decoder.info["simulated"] else "trials"
    text = (
        "the {pick} pick of {subject} in {sweep} ({sweep_id}), on {trials} {0}, by sweep {version}"
    )
    return text.format(trials, **decoder.info)


def _guarded(describe: Callable[[], str], otherwise: str = _DAMAGED) -> str:
    """Return ``describe()``, or ``otherwise`` if the decoder's ``info`` is too damaged for it."""
    try:
        return describe()
    except (LookupError, TypeError, ValueError, OverflowError):
        return otherwise
