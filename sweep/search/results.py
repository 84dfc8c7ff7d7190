"""The results of a study, as they are stored in JSON in the output folder's journal."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from sweep.runtime.arrays import Floats, Indices
from sweep.search.space.candidate import spelt
from sweep.steps.step import Point
from sweep.trials import Trials

REFUSED = -1
"""The predicted class of a trial that the decoder refuses to classify."""


@dataclass(frozen=True)
class AccuracyWarning:
    """A warning that a reported accuracy may mislead, with a stable code and a text for the
    user."""

    code: str
    text: str
    picks: tuple[str, ...] = ()
    """The names of the picks that the warning concerns; empty if it concerns all."""


class Stored(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        ser_json_bytes="base64",
        val_json_bytes="base64",
        populate_by_name=True,
        serialize_by_alias=True,
    )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _as_searched(keys: Point) -> Point:
    """Restore hyperparameters read from JSON: lists become tuples, and nulls are dropped."""
    return {name: _tuples(value) for name, value in keys.items() if value is not None}


FlatKeys = Annotated[Point, AfterValidator(_as_searched)]


class GroupResult(Stored):
    """The inner cross-validation of candidates that differ only in one classifier's settings."""

    proposal: FlatKeys
    """The hyperparameters that the candidates share: all but the classifier's."""
    settings: list[FlatKeys]
    scores: list[float] = []
    """The inner-fold score of each of ``settings``, by the metric ``selection.scoring``. Candidates
    are chosen by this score, so it overstates their accuracy."""
    margins: list[float] = []
    """For each of ``settings``, the mean held-out decision value toward the true class, −1 to 1."""
    electrodes: int | None = None
    cardinality: int | None = None
    penalties: list[float] = []
    """The sparsity penalty λ of each ``ssp`` filter, as fitted on all training trials."""
    seconds: float = 0.0
    error: str | None = None

    def params(self) -> dict[str, Any]:
        taken = {"cardinality": self.cardinality, "lambda_taken": self.penalties}
        return spelt(self.proposal) | {key: value for key, value in taken.items() if value}


class SliceResult(Stored):
    """The scored candidates of a study, or of one worker's part of it, and each stage's seconds."""

    groups: list[GroupResult] = Field(alias="batches")
    stage_seconds: dict[str, float]


class SpatialFilter(Stored):
    """One spatial filter of a final model, with its scalp pattern."""

    target: str
    """The class that the filter was fitted for, against the class ``other``."""
    other: str
    band: tuple[float, float]
    weights: dict[str, float]
    """The non-zero weights by channel name, scaled so that the filter's largest magnitude is 1."""
    delayed_weights: dict[str, float]
    pattern: list[float]
    """How the filter's source shows on each of the subject's channels (Haufe et al., 2014)."""
    ratio: float
    penalty: float | None


class Pick(Stored):
    params: dict[str, Any]
    """The chosen candidate's hyperparameters; for the ensemble, ``{"members": [...]}``."""
    search_score: float | None
    electrodes: list[str]
    scores: list[list[float]]
    """The class scores of the held-out trials: (test trials, classes). The largest is predicted."""
    margins: list[list[float]] = []
    """The ensemble's decision values from −1 to 1 (test trials, pairs of classes), kept for the
    ``pooled`` pick to average with. Empty for other picks."""
    refused: dict[int, str] = {}
    """The reason for each test trial that got no class (and counts as wrong), by its position."""
    filters: list[SpatialFilter] = []
    """The spatial filters to draw. Empty for the ensemble, the pooled picks and the outer folds."""
    decoder: bytes | None = None
    """The bytes of the decoder's file, in the final study only. The ``pooled`` pick's file lacks
    the subject's ensemble, which is added on export."""

    @property
    def predicted(self) -> list[int]:
        """Each test trial's predicted class index, or ``REFUSED``."""
        return [
            REFUSED if place in self.refused else row.index(max(row))
            for place, row in enumerate(self.scores)
        ]


class Controls(Stored):
    """The class scores (test trials, classes) of control decoders, which should be at chance.

    A control that cannot be made is None or absent.
    """

    eyes: list[list[float]] | None = None
    muscle: dict[str, list[list[float]]] = {}
    """By pick name, the scores of a decoder of muscle-band power on that pick's electrodes."""
    before_cue: list[list[float]] | None = None


class StudyResult(SliceResult):
    index: int
    fold: str
    test: list[int]
    """The indices of the outer fold's held-out trials; empty in the final study."""
    picks: dict[str, Pick | None]
    """The picks and plain CSP + LDA, by name; None where one could not be made. The pooled picks
    are added when the journal is read."""
    front: dict[int, Pick]
    """By a limit on the number of electrodes, the top candidate that stays within that limit."""
    controls: Controls = Controls()
    shuffled: list[int] | None = None
    """The test trials' shuffled labels, in a study of the permutation test."""

    @property
    def n_candidates(self) -> int:
        return sum(len(group.settings) for group in self.groups)

    def candidates(self) -> Iterator[dict[str, Any]]:
        """Yield a row for each candidate, in the order scored. ``seconds`` is cumulative."""
        elapsed = 0.0
        for group in self.groups:
            elapsed += group.seconds
            shared = group.params() | {"n_electrodes": group.electrodes, "seconds": elapsed}
            for index, setting in enumerate(group.settings):
                outcome: dict[str, Any] = {"error": group.error}
                if group.error is None:
                    outcome = {"search_score": group.scores[index], "margin": group.margins[index]}
                yield shared | setting | outcome


class PooledResult(Stored):
    """The picks and curves that learning from other people adds to one subject's studies."""

    picks: list[dict[str, Pick | None]] = []
    """The pooled picks of each study in turn; empty for a subject who is in no cohort."""
    muscle: list[dict[str, list[list[float]]]] = []
    """The muscle control's scores for each outer study, by pooled pick."""
    by_labels: dict[str, dict[str, float]] = {}
    """The held-out accuracy of the decoder learnt from other people, by pick name and then by the
    number of the subject's labelled trials that calibrated it ("0", "5", … or "all")."""
    by_electrodes: dict[int, float] = {}
    """The held-out accuracy of a headset of each size, calibrated with all training labels."""
    inverse_temperature: dict[str, float] = Field({}, alias="sharpness")
    """By pick name, the inverse temperature of the softmax that turns the cohort decoder's scores
    into probabilities. It is the lower of two fits: with the subject's labels, and without."""
    notes: list[str] = []

    def added_to(self, study: StudyResult) -> StudyResult:
        """Return the study with its pooled picks and their muscle controls added."""
        if not self.picks:
            return study
        muscle = self.muscle[study.index] if study.index < len(self.muscle) else {}
        controls = study.controls.model_copy(update={"muscle": study.controls.muscle | muscle})
        picks = study.picks | self.picks[study.index]
        return study.model_copy(update={"picks": picks, "controls": controls})


class TrialMetadata(Stored):
    """A subject's trials, without their signals."""

    classes: list[str]
    labels: list[int]
    runs: list[str]
    onsets: list[float]
    channels: list[str]
    positions: list[list[float] | None]
    """For each channel, x, y and z in metres, where known."""
    sfreq: float
    modality: str
    dropped: dict[str, int]
    notes: list[str]
    warnings: list[AccuracyWarning] = Field([], alias="doubts")
    """The warnings that are known before the search."""
    near_the_eyes: list[str] = []
    """The electrodes beside the eyes, and any EOG among ``channels``."""
    avoids_eyes: bool = False
    not_electrodes: list[str] = []
    average_of: int = 0
    """How many electrodes were averaged, if the recordings came with an average reference. It is 0
    if they did not, or if ``preprocess.reference`` re-references them."""
    overlap_check: str | None = None
    """How overlapping trials were looked for: by their ``times``, or also by comparing their
    ``signal``. None in an output folder of the oldest format."""
    share_without_overlap: list[float] | None = Field(None, alias="novelty")
    """The share of each trial's window that no earlier window holds; None if none overlap."""

    def effective_size(self, trials: Iterable[int]) -> float:
        """Return the effective sample size of these trials, counting shared signal only once."""
        distinct = set(trials)
        if not self.share_without_overlap:
            return len(distinct)
        return max(sum(self.share_without_overlap[trial] for trial in distinct), 1)

    @classmethod
    def of(cls, trials: Trials, notes: list[str], **further: Any) -> Self:
        unknown = np.full((len(trials.channels), 3), np.nan)
        places = unknown if trials.positions is None else trials.positions
        return cls(
            classes=list(trials.classes),
            labels=trials.labels.tolist(),
            runs=trials.runs.tolist(),
            onsets=trials.onsets.tolist(),
            channels=list(trials.channels),
            positions=[place.tolist() if np.isfinite(place).all() else None for place in places],
            sfreq=trials.sfreq,
            modality=trials.modality,
            dropped=trials.dropped,
            notes=[*trials.notes, *notes],
            near_the_eyes=[
                name
                for index, name in enumerate(trials.channels)
                if index in trials.beside_the_eyes or trials.not_electrodes.get(name) == "eog"
            ],
            overlap_check="signal" if trials.came_cut else "times",
            **further,
        )


@dataclass(frozen=True)
class SubjectResult:
    name: str
    status: str
    """``ok``, ``failed``, or ``pending`` while some of the subject's studies have yet to run."""
    error: str | None
    overview: TrialMetadata | None
    """The trials' metadata, or None if the recordings could not be read."""
    studies: list[StudyResult]
    """A study for each outer fold, then the final one. Complete once the status is ``ok``."""
    shuffles: list[StudyResult] = field(default_factory=list)
    """The permutation test's studies: one for each outer fold, for each shuffle of the labels."""
    pooled: PooledResult | None = None
    """What pooling added, or None before it has run. Its picks are also in ``studies``."""

    @property
    def final(self) -> StudyResult:
        return self.studies[-1]

    @property
    def outer(self) -> list[StudyResult]:
        return self.studies[:-1]

    def held_out_scores(self, name: str) -> tuple[Indices, Floats]:
        """Return the indices of the held-out trials that the pick ``name`` did not refuse, and its
        class scores for them: (trials, classes)."""
        trials, scores = [], []
        for study in self.outer:
            if pick := study.picks.get(name):
                kept = [place for place in range(len(pick.scores)) if place not in pick.refused]
                trials += [study.test[place] for place in kept]
                scores += [pick.scores[place] for place in kept]
        return np.array(trials, dtype=int), np.array(scores)
