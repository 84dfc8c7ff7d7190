"""Which trials train and which test. No recorded sample is ever on both sides."""

from dataclasses import dataclass

import numpy as np

from sweep.config.schema import HeldOutGroup, Validation
from sweep.runtime.arrays import Indices
from sweep.runtime.errors import SweepError
from sweep.search.validation.overlaps import Overlaps
from sweep.trials import Trials

_SINGLE_RUN_FOLDS = 5
_OUTER, _INNER, _SHUFFLE = 0, 1, 2
"""The numbers that keep apart the random streams of outer folds, inner folds and shuffles."""


@dataclass(frozen=True, eq=False)
class Fold:
    name: str
    train: Indices
    test: Indices


class Splitter:
    """Splits one subject's trials into folds, which depend only on labels, overlaps and the
    seed."""

    def __init__(self, trials: Trials, overlaps: Overlaps, seed: int) -> None:
        self._trials, self._seed = trials, seed
        self._in_time, self._overlaps = overlaps.in_time, overlaps.pairs

    def outer(self, validation: Validation) -> list[Fold]:
        """Return the outer folds that ``validation.outer`` asks for, as indices of trials.

        By default each group or run is held out in turn, and a single run gets five folds. A trial
        that shares samples with a test trial is left out of training.
        """
        trials, everyone = self._trials, np.arange(len(self._trials))
        groups = list(dict.fromkeys(trials.groups.tolist()))
        form = validation.outer or ("runs" if len(groups) > 1 else _SINGLE_RUN_FOLDS)
        if form == "none":
            return []
        if form == "leave-one-out":
            tests = {f"trial {index + 1}": everyone[index : index + 1] for index in everyone}
        elif isinstance(form, int):
            self._require_each_class(everyone, form, "the recordings hold", "outer")
            name = "fold {} of repeat {}" if validation.repeats > 1 else "fold {}"
            tests = {
                name.format(index + 1, repeat + 1): test
                for repeat in range(validation.repeats)
                for index, test in enumerate(self._stratified(everyone, form, [_OUTER, repeat]))
            }
        else:
            held_out = [form.test] if isinstance(form, HeldOutGroup) else groups
            if len(groups) < 2 or held_out[0] not in groups:
                wanted = f"the group {held_out[0]}" if held_out[0] not in groups else "a second run"
                raise SweepError(
                    f"{trials.subject}: validation.outer needs {wanted}, and there is only "
                    f"{', '.join(groups)}. Add it to data.files, or give a fold count."
                )
            tests = {group: everyone[trials.groups == group] for group in held_out}
        return [Fold(name, self._apart(everyone, test), test) for name, test in tests.items()]

    def inner(self, outer: Fold, count: int) -> list[Fold]:
        """Split ``outer.train`` into ``count`` stratified folds, given as positions within it."""
        place = f"without {outer.name} there are" if len(outer.test) else "the recordings hold"
        self._require_each_class(outer.train, count, place, "inner")
        folds = []
        for index, test in enumerate(self._stratified(outer.train, count, [_INNER])):
            train = self._apart(outer.train, test)
            self._require_each_class(train, 1, "apart from overlapping trials there are", "inner")
            positions = (np.searchsorted(outer.train, part) for part in (train, test))
            folds.append(Fold(f"inner {index + 1}", *positions))
        return folds

    def _stratified(self, chosen: Indices, count: int, stream: list[int]) -> list[Indices]:
        """Split the trials ``chosen`` into ``count`` test sets, each with a share of every class.

        ``stream`` is added to the random seed. Where trials overlap, the sets are stretches of
        time, so that few trials must be left out of training; each repeat cuts them elsewhere.
        """
        random = np.random.default_rng([self._seed, *stream])
        in_stretches = np.isin(self._overlaps, chosen).all(axis=1).any()
        chosen = self._in_time(chosen) if in_stretches else chosen
        labels = self._trials.labels[chosen]
        shift = random.integers(len(chosen)) if stream[0] == _OUTER and stream[-1] else 0
        assigned = np.roll(np.arange(len(chosen)) * count // len(chosen), shift)
        lacks_a_class = len(set(zip(assigned, labels, strict=True))) < count * len(set(labels))
        if not in_stretches or lacks_a_class:
            dealt = 0
            for label in range(len(self._trials.classes)):
                members = np.flatnonzero(labels == label)
                turns = (dealt + np.arange(len(members))) % count
                dealt += len(members)
                if in_stretches:
                    assigned[members] = np.roll(np.sort(turns), shift)
                else:
                    assigned[members] = random.permutation(turns)
        return [np.sort(chosen[assigned == index]) for index in range(count)]

    def _apart(self, chosen: Indices, test: Indices) -> Indices:
        """Return the chosen trials that are not test trials, and share no sample with one."""
        touching = self._overlaps[np.isin(self._overlaps, test).any(axis=1)]
        return np.setdiff1d(chosen, np.concatenate([test, touching.ravel()]))

    def _require_each_class(self, chosen: Indices, least: int, place: str, key: str) -> None:
        trials = self._trials
        counts = np.bincount(trials.labels[chosen], minlength=len(trials.classes))
        if counts.min() < least:
            raise SweepError(
                f"{trials.subject}: too few trials for the folds: {place} {counts.min()} of the "
                f"class {trials.classes[counts.argmin()]}, and validation.{key} needs {least}. "
                "Add runs, or change the folds in validation.inner or validation.outer."
            )


def shuffled_labels(trials: Trials, overlaps: Overlaps, seed: int, number: int) -> Indices:
    """Return the labels of shuffle ``number`` of a permutation test.

    Labels are shuffled within each group of runs, or among the groups if each holds one class.
    Overlapping trials of one class, such as the crops of one cue, keep a common label.
    """
    random, labels = np.random.default_rng([seed, _SHUFFLE, number]), trials.labels.copy()
    _, firsts, groups = np.unique(trials.groups, return_index=True, return_inverse=True)
    if (labels == labels[firsts[groups]]).all():
        return random.permutation(labels[firsts])[groups]
    mixed = overlaps.clusters[labels != labels[overlaps.clusters]]
    units = np.where(np.isin(overlaps.clusters, mixed), np.arange(len(trials)), overlaps.clusters)
    for group in range(len(firsts)):
        members = np.unique(units[groups[units] == group])
        labels[members] = random.permutation(labels[members])
    return labels[units]
