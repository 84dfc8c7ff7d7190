"""Which subjects are one person: by their names, and by the likeness of their signals."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from sweep.runtime.arrays import Floats, Indices, Mask
from sweep.runtime.features import matrix_function
from sweep.search.pooling.lending import Lender

_OCCASION = re.compile(
    r"(?<![^\W\d_])(?:(?:ses|sess|session|day|visit|run|block|week|night|task|acq)"
    r"(?:-[^\W_]+|[\W_]?\d+|[\W_][a-z](?![a-z]))"
    r"|imagined|imagery|executed|execution|real|pre|post|train|training|test|eval|calib"
    r"|calibration|online|offline|morning|evening|hands|feet)(?![^\W\d_])"
)
_NUMBER_FIRST = re.compile(r"([^\W\d_]+)-?(\d+)(?:[\W_]*[^\W\d_]+|[\W_]+(?:s|t|d)?\d|[sd]\d)")
"""A word and a number, and then what would tell a session: S001i, A01T, p3_2."""
_NOT_A_PERSON = re.compile(r"site|exp|experiment|study|group|lab|cohort|cent(er|re)|batch|set")

_ALIKE = 0.5
"""Two subjects' distance, over the median distance between subjects."""
_LOADING = 0.03
_LEAST_ELECTRODES = 3


def people_of(lenders: Sequence[Lender]) -> list[list[str]]:
    """The subjects of each person, in the order of the first of them."""
    names = np.array([person_in(each.subject) for each in lenders])
    same = (names[:, None] == names) | _alike(lenders)
    count, people = connected_components(same, directed=False)
    subjects = np.array([each.subject for each in lenders], dtype=object)
    return [subjects[people == person].tolist() for person in range(count)]


def person_in(subject: str) -> str:
    """A subject's name, less what stands for a session or a task."""
    name = re.sub(r"^[\W_]+|[\W_]+$", "", _OCCASION.sub("", subject.casefold()))
    found = _NUMBER_FIRST.fullmatch(name) or re.fullmatch(r"([^\W\d_]+)-?(\d+)", name)
    return found[1] + found[2] if found and not _NOT_A_PERSON.fullmatch(found[1]) else name


def _alike(lenders: Sequence[Lender]) -> Mask:
    """How electrodes correlate is a mark of a head and of the cap's place on it."""
    shared = np.flatnonzero(np.all([each.present for each in lenders], axis=0))
    if len(shared) < _LEAST_ELECTRODES:
        return np.eye(len(lenders), dtype=bool)
    distances = pdist(np.array([_mark(each, shared) for each in lenders]))
    return squareform(distances <= _ALIKE * np.median(distances))


def _mark(lender: Lender, electrodes: Indices) -> Floats:
    marks = []
    for band in lender.halves:
        matrices = lender.covariances(band, "whole", electrodes)
        mean = np.tensordot(1 / np.maximum(np.einsum("nii->n", matrices), 1e-9), matrices, axes=1)
        gains = np.where(mean.diagonal() > 0, mean.diagonal(), 1.0) ** -0.5
        correlations = mean * np.outer(gains, gains) + _LOADING * np.eye(len(gains))
        marks.append(matrix_function(correlations, lambda v: np.log(np.maximum(v, _LOADING))))
    return np.ravel(marks)
