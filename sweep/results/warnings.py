"""The warnings that a subject's accuracy may mislead. docs/trust.md explains each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sweep.results.statistics import FOLD_DEPENDENCE, Metrics, below_chance_p
from sweep.runtime.wording import first_few, listed
from sweep.search.picks import COMPARATOR, ENSEMBLE, OWN_PICKS, PICKS
from sweep.search.results import AccuracyWarning, Pick, SubjectResult, TrialMetadata
from sweep.search.studies.early_warnings import whole_cap

NOT_THE_BRAIN = ("eyes", "muscle", "not-electrodes")
"""The codes of warnings that a decoder reads something other than the brain, and so would be of no
use to a person who cannot move."""
DOUBTFUL = (*NOT_THE_BRAIN, "before-cue", "below-chance", "confounded")
"""The codes of the warnings for which a subject's accuracy is reported as "doubtful"."""

CONTROL_LEVEL = 0.01
"""The p below which a control (eyes, muscle or baseline) counts as above chance."""
_SLOW_HZ = 8.0
_ABOUT_AS_ACCURATE = 0.8
"""The muscle warning needs the muscle control to be above chance by at least this share of the
amount by which the pick is, in balanced accuracy."""
_BELOW_CHANCE_LEVEL = 0.015
"""The significance level of the below-chance warning, before division by the number of runs."""
MOST_NAMES = 6
"""How many subjects or channels a sentence names before it says "and N more"."""


@dataclass(frozen=True)
class Evidence:
    """A subject's held-out metrics of picks and of controls, from which the warnings follow."""

    result: SubjectResult
    trials: TrialMetadata
    picks: Mapping[str, Metrics | None]
    eyes: Metrics | None
    muscle: Mapping[str, Metrics | None]
    """For each pick, how well the power above the searched bands decodes on its electrodes."""
    before_cue: Metrics | None

    def warnings(self) -> list[AccuracyWarning]:
        found = [*self._eyes(), *self._muscle(), *self._not_electrodes(), *self._before_cue()]
        of_the_cap = whole_cap(self.trials.average_of, self.result.final.picks)
        return [*found, *self._below_chance(), *of_the_cap, *self.trials.warnings]

    def notes(self) -> list[str]:
        if not self.eyes or self.eyes.at_chance or list(self._eyes()):
            return []
        return [
            "The eyes give the class away, but no pick leans on them: none uses a band below "
            f"{_SLOW_HZ:g} Hz, or an electrode beside the eyes."
        ]

    def _fits(self, name: str) -> list[tuple[str, Pick]]:
        """Return (pick name, pick) for the pick ``name`` in every study. If it is a pooled pick
        that is averaged with the ensemble, include the ensemble's too."""
        fits = [(name, pick) for study in self.result.studies if (pick := study.picks.get(name))]
        is_joined = any(pick.params.get("own_share") for _, pick in fits)
        return [*fits, *self._fits(ENSEMBLE)] if is_joined else fits

    def _lowest_frequency(self, name: str) -> float:
        """Return the lowest band edge, in Hz, that a pick uses in any fold."""
        lowest = np.inf
        for part, pick in self._fits(name):
            members = pick.params["members"] if PICKS[part].kind == "vote" else [pick.params]
            lowest = min(lowest, *(np.min(member["band"]) for member in members))
        return lowest

    def _using(self, channels: list[str]) -> dict[str, list[str]]:
        """Return, for each pick that reads some of ``channels`` in any study, the ones it reads."""
        using = {}
        for name in PICKS:
            read = {electrode for _, pick in self._fits(name) for electrode in pick.electrodes}
            if found := [channel for channel in channels if channel in read]:
                using[name] = found
        return using

    def _eyes(self) -> Iterator[AccuracyWarning]:
        if not self.eyes or self.eyes.at_chance:
            return
        near = self._using(self.trials.near_the_eyes)
        slow = [n for n in PICKS if self._lowest_frequency(n) < _SLOW_HZ]
        if leaning := [name for name in PICKS if name in near or name in slow]:
            names = list(dict.fromkeys(name for read in near.values() for name in read))
            means = [f"a band below {_SLOW_HZ:g} Hz"] if slow else []
            means += [first_few(names, MOST_NAMES)] if names else []
            yield AccuracyWarning(
                "eyes",
                f"The eyes alone score {self.eyes.accuracy:.0%}, and {listed(leaning)} may lean on "
                f"them, through {' and through '.join(means)}. Keep search.band above "
                f"{_SLOW_HZ:g} Hz, and search.channels off the electrodes beside the eyes.",
                tuple(leaning),
            )

    def _muscle(self) -> Iterator[AccuracyWarning]:
        chance = 1 / len(self.trials.classes)
        matched = {}
        for name, control in self.muscle.items():
            if control and not control.at_chance and (pick := self.picks.get(name)):
                gain = control.balanced_accuracy - chance
                if gain >= _ABOUT_AS_ACCURATE * (pick.balanced_accuracy - chance):
                    matched[name] = f"{control.accuracy:.0%} against {name}'s {pick.accuracy:.0%}"
        if matched:
            yield AccuracyWarning(
                "muscle",
                "Power above the searched bands, where muscles show, does about as well on the "
                f"same electrodes: {listed(list(matched.values()))}. Look for a clenched jaw or a "
                "tense neck, and keep search.channels off the rim of the cap.",
                tuple(matched),
            )

    def _not_electrodes(self) -> Iterator[AccuracyWarning]:
        if using := self._using(self.trials.not_electrodes):
            names = list(dict.fromkeys(name for read in using.values() for name in read))
            yield AccuracyWarning(
                "not-electrodes",
                f"Channels that are not electrodes on the brain ({first_few(names, MOST_NAMES)}) "
                f"are in {listed(list(using))}. Take them out of the config's lists of channels.",
                tuple(using),
            )

    def _before_cue(self) -> Iterator[AccuracyWarning]:
        if self.before_cue and not self.before_cue.at_chance:
            yield AccuracyWarning(
                "before-cue",
                f"The baseline alone scores {self.before_cue.accuracy:.0%}, so the class shows "
                "before the cue. Check for late markers, classes in blocks, or an order that "
                "can be foreseen.",
            )

    def _below_chance(self) -> Iterator[AccuracyWarning]:
        """Warn of runs that score far below chance, whose class markers may be swapped. Trials are
        classified by the mean scores of the subject's own picks and CSP + LDA, to reduce noise."""
        outer = self.result.outer
        if not outer or len(set(self.trials.runs)) < 2:  # one run cannot disagree with another
            return
        tested = np.array([trial for study in outer for trial in study.test])
        by_fold = ([s.picks.get(name) for name in (*OWN_PICKS, COMPARATOR)] for s in outer)
        scores = [np.mean([pick.scores for pick in fold if pick], axis=0) for fold in by_fold]
        labels, runs = np.array(self.trials.labels)[tested], np.array(self.trials.runs)[tested]
        is_right = np.concatenate(scores).argmax(axis=1) == labels
        names, low = np.unique(runs).tolist(), []
        for run in names:
            rows = runs == run
            count = self.trials.effective_size(tested[rows].tolist())
            if not any({*study.test} >= {*tested[rows]} for study in outer):
                count /= FOLD_DEPENDENCE
            p_value = below_chance_p(labels[rows], is_right[rows], len(self.trials.classes), count)
            if p_value < _BELOW_CHANCE_LEVEL / len(names):
                low.append((p_value, f"{run} ({is_right[rows].mean():.0%})"))
        if low:
            worst_first = first_few([text for _, text in sorted(low)], MOST_NAMES)
            yield AccuracyWarning(
                "below-chance",
                f"The score is far below chance in {worst_first}. "
                "A run's markers may be exchanged: give it its own classes in data.files.",
            )
