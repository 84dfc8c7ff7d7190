"""Deciding which subjects can be pooled, and on which electrodes, from channel names and rates."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.config.defaults import TODAY, PoolingSpace
from sweep.config.schema import Procedure
from sweep.runtime.channels import channel_key
from sweep.runtime.session.reshaping import HIGHEST_SHARE_OF_RATE, least_electrodes
from sweep.runtime.wording import counted
from sweep.search.results import TrialMetadata
from sweep.search.space.resolve import LEAST_OFF_THE_EYES, NOTCHES
from sweep.steps.preprocessing import Notch

LEAST_PEOPLE = 4
_LEAST_ELECTRODES, _MOST_ELECTRODES = 3, 64
_SENSORIMOTOR = re.compile(r"(f|fc|c|cp|p)(z|[1-6])")
_LEAST_SENSORIMOTOR = 8
_TEXTBOOK = """
    c3 c4 cp3 cp4 fc3 fc4 cz cpz c5 c6 c1 c2 cp5 cp6 fc5 fc6 cp1 cp2 fc1 fc2 p3 p4 f3 f4 fcz pz fz
""".split()  # noqa: SIM905
"""The electrodes of a textbook motor-imagery headset, in order outward from the hand areas."""


@dataclass(frozen=True)
class Cohort:
    subjects: tuple[str, ...]
    classes: tuple[str, ...]
    electrodes: tuple[str, ...]
    """The electrodes that the pooled model may use. At least half of the subjects have each."""
    reference: tuple[str, ...]
    sfreq: float
    """The subjects' most common sampling rate, in Hz."""
    window: tuple[float, float]
    notch: Notch
    rejects: bool
    max_electrodes: int
    space: PoolingSpace

    @property
    def caps(self) -> dict[str, tuple[int, ...]]:
        """The electrode sets that the ``pooled`` pick may use, as indices into ``electrodes``, by
        name: ``sensorimotor`` if that is a usable subset, then ``all``. The first is the
        default."""
        keys = [channel_key(name) for name in self.electrodes]
        central = tuple(index for index, key in enumerate(keys) if _SENSORIMOTOR.fullmatch(key))
        is_a_choice = _LEAST_SENSORIMOTOR <= len(central) < len(keys)
        return ({"sensorimotor": central} if is_a_choice else {}) | {"all": tuple(range(len(keys)))}

    @property
    def headset_size(self) -> int:
        """The number of electrodes that the ``headset`` pick may choose: ``max_electrodes`` less
        the reference electrodes. If it is below 1, there is no such pick."""
        return min(self.max_electrodes - len(self.reference), len(self.electrodes))

    @property
    def headset_sizes(self) -> list[int]:
        """The numbers of electrodes, reference excluded, at which headset accuracy is measured."""
        sizes = (size - len(self.reference) for size in self.space.headset_sizes)
        return sorted({self.headset_size, *(n for n in sizes if 0 < n <= len(self.electrodes))})

    @property
    def textbook_order(self) -> list[int]:
        """The electrodes' indices: first those over the motor cortex, then the rest as recorded."""
        ranks = {key: rank for rank, key in enumerate(_TEXTBOOK)}
        keys = [channel_key(name) for name in self.electrodes]
        return sorted(range(len(keys)), key=lambda index: ranks.get(keys[index], len(ranks)))


def too_few(count: int, noun: str) -> str:
    return f"pooling needs {LEAST_PEOPLE} people, and this sweep has {counted(count, noun)}"


def plan_cohort(
    procedure: Procedure, window: tuple[float, float], subjects: Mapping[str, TrialMetadata]
) -> tuple[Cohort | None, dict[str, str]]:
    """Decide which subjects are pooled, and on which electrodes. Return the cohort, or None if too
    few qualify, and the reason for each subject that is left out, by name."""
    space = procedure.defaults.pooling or TODAY.pooling
    assert space is not None
    least_rate = max(high for bank in space.band for _, high in bank) / HIGHEST_SHARE_OF_RATE
    causes = {}
    for name, subject in subjects.items():
        if subject.modality != "eeg":
            causes[name] = "ECoG contacts of one name lie in different places in different people"
        elif subject.sfreq < least_rate:
            causes[name] = f"pooling needs a sampling rate of {least_rate:.0f} Hz or more"
    able = {name: subject for name, subject in subjects.items() if name not in causes}
    electrodes = _electrodes(procedure, list(able.values()))
    keys = set(map(channel_key, electrodes))
    least = 2 if len(procedure.search.channels or ()) == 2 else _LEAST_ELECTRODES
    for name, subject in able.items():
        shared = len(keys & set(map(channel_key, subject.channels)))
        if shared < max(least_electrodes(len(keys)), least):
            causes[name] = f"it shares only {counted(shared, 'electrode')} by name with the others"
    members = [subject for name, subject in able.items() if name not in causes]
    if len(subjects) < LEAST_PEOPLE:
        return None, dict.fromkeys(subjects, too_few(len(subjects), "subject"))
    if len(members) < LEAST_PEOPLE:
        return None, dict.fromkeys(subjects, too_few(len(members), "fit subject")) | causes
    rates = Counter(member.sfreq for member in members)
    cohort = Cohort(
        subjects=tuple(sorted(able.keys() - causes.keys())),
        classes=tuple(members[0].classes),
        electrodes=electrodes,
        reference=_reference(procedure, members),
        sfreq=max(rates, key=lambda rate: (rates[rate], rate)),
        window=window,
        notch=Notch(NOTCHES[procedure.preprocess.notch]),
        rejects=procedure.preprocess.reject == "auto",
        max_electrodes=procedure.selection.max_electrodes,
        space=space,
    )
    return cohort, causes


def _common(subjects: Sequence[TrialMetadata]) -> dict[str, str]:
    """Map normalised to recorded name, for each channel that half or more of the subjects have."""
    spellings = {channel_key(name): name for subject in subjects for name in subject.channels}
    counts = Counter(key for subject in subjects for key in set(map(channel_key, subject.channels)))
    return {key: name for key, name in spellings.items() if 2 * counts[key] >= len(subjects)}


def _electrodes(procedure: Procedure, subjects: Sequence[TrialMetadata]) -> tuple[str, ...]:
    common, reference = _common(subjects), _reference(procedure, subjects)
    named = set(map(channel_key, procedure.search.channels or ()))
    non_eeg = {channel_key(name) for subject in subjects for name in subject.not_electrodes}
    keys = [key for key in common if key in named]
    if named <= {"all"}:
        keys = [key for key in common if key not in non_eeg]
    if len(reference) == 1:  # against itself it is flat
        keys = [key for key in keys if key != channel_key(reference[0])]
    near = {channel_key(name) for subject in subjects for name in subject.near_the_eyes}
    if not named and len(far := [key for key in keys if key not in near]) >= LEAST_OFF_THE_EYES:
        keys = far
    others = [key for key in keys if not _SENSORIMOTOR.fullmatch(key)]
    if (excess := len(keys) - _MOST_ELECTRODES) > 0:
        thinned = {others[i] for i in np.linspace(0, len(others) - 1, excess).round().astype(int)}
        keys = [key for key in keys if key not in thinned]
    return tuple(common[key] for key in keys)


def _reference(procedure: Procedure, subjects: Sequence[TrialMetadata]) -> tuple[str, ...]:
    common, preprocess = _common(subjects), procedure.preprocess
    if preprocess.reference_word is None:
        return tuple(common.get(channel_key(name), name) for name in preprocess.reference)
    non_eeg = {channel_key(name) for subject in subjects for name in subject.not_electrodes}
    averaged = (name for key, name in common.items() if key not in non_eeg)
    return tuple(averaged) if preprocess.reference_word == "average" else ()
