"""Made-up results, whose accuracies are known."""

import numpy as np

from sweep.search.results import Pick, StudyResult, SubjectResult, TrialMetadata


def subject_with(right, name="S1", trials=40):
    """Two runs, each held out once. ``right`` counts each pick's right trials, the first ones."""
    labels, halves = np.arange(trials) % 2, np.split(np.arange(trials), 2)

    def pick(count, test):
        predicted = np.where(test < count, labels[test], 1 - labels[test])
        scores = np.eye(2)[predicted].tolist()
        return Pick(params={}, search_score=1.0, electrodes=["C3", "C4"], scores=scores)

    studies = [
        StudyResult(
            index=index,
            fold=f"run {index + 1}",
            test=test.tolist(),
            groups=[],
            stage_seconds={},
            picks={key: pick(count, test) for key, count in right.items()},
            front={},
        )
        for index, test in enumerate([*halves, halves[0][:0]])
    ]
    overview = TrialMetadata(
        classes=["left", "right"],
        labels=labels.tolist(),
        runs=[f"run {1 + 2 * trial // trials}" for trial in range(trials)],
        onsets=np.arange(trials).tolist(),
        channels=["C3", "C4"],
        positions=[None, None],
        sfreq=160,
        modality="eeg",
        dropped={},
        notes=[],
    )
    return SubjectResult(name, "ok", None, overview, studies)
