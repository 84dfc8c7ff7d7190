"""What a study leaves behind. These are stored as JSON in the output folder's journal."""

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


@dataclass(frozen=True)
class AccuracyWarning:
    """Something that makes an accuracy doubtful. Users know it as a warning."""

    code: str
    text: str
    picks: tuple[str, ...] = ()
    """Those that it concerns, if not all."""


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
    """JSON has no tuples, and format 1 stored null for a key that does not apply."""
    return {name: _tuples(value) for name, value in keys.items() if value is not None}


FlatKeys = Annotated[Point, AfterValidator(_as_searched)]


class GroupResult(Stored):
    """The cross-validation of one group: a proposal, with each setting of one classifier."""

    proposal: FlatKeys
    settings: list[FlatKeys]
    scores: list[float] = []
    """By ``selection.scoring``, on the inner folds. It is not an accuracy: the search saw it."""
    margins: list[float] = []
    electrodes: int | None = None
    cardinality: int | None = None
    penalties: list[float] = []
    """The λ of each ``ssp`` filter. Like the last two, of the fit on all training trials."""
    seconds: float = 0.0
    error: str | None = None

    def params(self) -> dict[str, Any]:
        taken = {"cardinality": self.cardinality, "lambda_taken": self.penalties}
        return spelt(self.proposal) | {key: value for key, value in taken.items() if value}


class SliceResult(Stored):
    """What a study, or a slice of one, has scored."""

    groups: list[GroupResult] = Field(alias="batches")
    stage_seconds: dict[str, float]


class SpatialFilter(Stored):
    """One filter of a final model."""

    target: str
    """The class that it was fitted for."""
    other: str
    band: tuple[float, float]
    weights: dict[str, float]
    """By channel name, scaled so that the largest is 1."""
    delayed_weights: dict[str, float]
    pattern: list[float]
    """How its source shows on each of the subject's channels (Haufe et al., 2014)."""
    ratio: float
    penalty: float | None


class Pick(Stored):
    params: dict[str, Any]
    """For the ensemble, ``{"members": [...]}``."""
    search_score: float | None
    electrodes: list[str]
    scores: list[list[float]]
    """(test trials, classes); the largest is the prediction."""
    margins: list[list[float]] = []
    """(test trials, pairs of classes), for the ensemble alone: ``pooled`` is joined with them."""
    refused: dict[int, str] = {}
    """Why the decoder gives no class for some test trials, by position. They count as wrong."""
    filters: list[SpatialFilter] = []
    """In the final study alone, and not for the ensemble."""
    decoder: bytes | None = None
    """The decoder file, in the final study alone. That of ``pooled`` lacks the ensemble."""

    @property
    def predicted(self) -> list[int]:
        """Each test trial's class, or ``REFUSED``."""
        return [
            REFUSED if place in self.refused else row.index(max(row))
            for place, row in enumerate(self.scores)
        ]


class Controls(Stored):
    """Each control's scores, as a pick's; None or absent where it cannot be made."""

    eyes: list[list[float]] | None = None
    muscle: dict[str, list[list[float]]] = {}
    """On the electrodes of each pick."""
    before_cue: list[list[float]] | None = None


class StudyResult(SliceResult):
    index: int
    fold: str
    test: list[int]
    """The outer fold's trials; none in the final study."""
    picks: dict[str, Pick | None]
    """``OWN_PICKS`` and ``COMPARATOR``. The journal adds any of ``POOLED_PICKS``."""
    front: dict[int, Pick]
    """The top candidate within each electrode budget that some candidate meets."""
    controls: Controls = Controls()
    shuffled: list[int] | None = None
    """In a study of shuffled labels, those of ``test``."""

    @property
    def n_candidates(self) -> int:
        return sum(len(group.settings) for group in self.groups)

    def candidates(self) -> Iterator[dict[str, Any]]:
        """A row for each, in the order scored. ``seconds`` counts from the study's start."""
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
    """What pooling adds to one subject's studies."""

    picks: list[dict[str, Pick | None]] = []
    """For each study in turn, or empty for a subject who is in no cohort."""
    muscle: list[dict[str, list[list[float]]]] = []
    """As in ``Controls``, for each outer study."""
    by_labels: dict[str, dict[str, float]] = {}
    """For each pick, the held-out accuracy of the cohort's decoder with so many own labels."""
    by_electrodes: dict[int, float] = {}
    """That of a headset of each size, with all labels."""
    inverse_temperature: dict[str, float] = Field({}, alias="sharpness")
    """What suits the probabilities of each pick's cohort decoder, with labels and without."""
    notes: list[str] = []

    def added_to(self, study: StudyResult) -> StudyResult:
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
    """Those that are known before the search."""
    near_the_eyes: list[str] = []
    """The electrodes beside the eyes, and any EOG among ``channels``."""
    avoids_eyes: bool = False
    not_electrodes: list[str] = []
    average_of: int = 0
    """As in ``Trials``, unless ``preprocess.reference`` references them anew."""
    overlap_check: str | None = None
    """By ``times``, or also by ``signal``. Format 1 did not say."""
    share_without_overlap: list[float] | None = Field(None, alias="novelty")
    """Where windows overlap, the share of each that no earlier one holds."""

    def effective_size(self, trials: Iterable[int]) -> float:
        """How many distinct trials without overlap hold as much signal as these."""
        distinct = set(trials)
        return (
            max(sum(self.share_without_overlap[i] for i in distinct), 1)
            if self.share_without_overlap
            else len(distinct)
        )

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
    """``ok``, ``failed``, or ``pending`` while studies remain."""
    error: str | None
    overview: TrialMetadata | None
    """None where the recordings could not be read."""
    studies: list[StudyResult]
    """Once the status is ``ok``: one for each outer fold, then the final one."""
    shuffles: list[StudyResult] = field(default_factory=list)
    """The outer studies again, for each shuffle of the labels in turn."""
    pooled: PooledResult | None = None
    """None until the subject has been pooled. Its picks are in the studies too."""

    @property
    def final(self) -> StudyResult:
        return self.studies[-1]

    @property
    def outer(self) -> list[StudyResult]:
        return self.studies[:-1]

    def held_out_scores(self, name: str) -> tuple[Indices, Floats]:
        """Return the held-out trials that a pick classified, and its (trials, classes) scores."""
        trials, scores = [], []
        for study in self.outer:
            pick = study.picks.get(name)
            for place, row in enumerate(pick.scores if pick else ()):
                if pick and place not in pick.refused:
                    trials.append(study.test[place])
                    scores.append(row)
        return np.array(trials, dtype=int), np.array(scores)
