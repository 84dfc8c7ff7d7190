"""Which subjects are one person: by their names, and by the likeness of their signals."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from sweep.runtime.algebra import matrix_function
from sweep.runtime.arrays import Floats, Indices, Mask
from sweep.search.pooling.sources import SourceSubject

_OCCASION = re.compile(
    r"(?<![^\W\d_])(?:(?:ses|sess|session|day|visit|run|block|week|night|task|acq)"
    r"(?:-[^\W_]+|[\W_]?\d+|[\W_][a-z](?![a-z]))"
    r"|imagined|imagery|executed|execution|real|pre|post|train|training|test|eval|calib"
    r"|calibration|online|offline|morning|evening|hands|feet)(?![^\W\d_])"
)
_SUFFIX = re.compile(r"(.*?\d+)(?:[\W_]*[a-z]|[\W_]*[sdt]\d|[\W_]+\d)")
"""Matches a person's number followed by what may be a session: S001i, A01T, p3_2."""
_NOT_A_PERSON = re.compile(
    r"(site|exp(eriment)?|study|group|lab|cohort|cent(er|re)|batch|set)\W?\d+"
)

_ALIKE, _NEIGHBOUR = 0.5, 3
"""Two subjects count as one person if the distance between their electrode correlations is at most
half of each one's distance to their third-nearest subject. The limit is local because subjects from
one lab all lie close together."""
_LOADING = 0.03
_LEAST_ELECTRODES = 8


def people_of(sources: Sequence[SourceSubject]) -> list[list[str]]:
    """Group the subjects' names by person, judging by their names and by their signals."""
    subjects = np.array([source.subject for source in sources], dtype=object)
    names = np.array(people_in(subjects.tolist()))
    count, people = connected_components((names[:, None] == names) | _alike(sources), False)
    return [subjects[people == person].tolist() for person in range(count)]


def people_in(subjects: Sequence[str]) -> list[str]:
    """Return each subject's name without the parts that stand for a session or a task."""
    names = [re.sub(r"^[\W_]+|[\W_]+$", "", _OCCASION.sub("", s.casefold())) for s in subjects]
    found = map(_SUFFIX.fullmatch, names)
    stems = [f[1] if f and not _NOT_A_PERSON.fullmatch(f[1]) else None for f in found]
    shortened = [stem or name for stem, name in zip(stems, names, strict=True)]
    # Where all names begin alike, as ds1a and ds1b do, it is the rest that tells people apart.
    return shortened if len(set(shortened)) > 1 else names


def _alike(sources: Sequence[SourceSubject]) -> Mask:
    """Return a (subjects, subjects) mask of the pairs whose correlations between electrodes are so
    similar that they are taken for one person."""
    shared = np.flatnonzero(np.all([source.present for source in sources], axis=0))
    if len(shared) < _LEAST_ELECTRODES:
        return np.eye(len(sources), dtype=bool)
    distances = squareform(pdist([_fingerprint(source, shared) for source in sources]))
    reach = _ALIKE * np.sort(distances, axis=1)[:, _NEIGHBOUR]
    return distances <= np.minimum.outer(reach, reach)


def _fingerprint(source: SourceSubject, electrodes: Indices) -> Floats:
    """Return the matrix logarithms of a subject's electrode correlations in each band, as a
    vector."""
    parts = []
    for band in source.halves:
        matrices = source.covariances(band, "whole", electrodes)
        mean = np.tensordot(1 / np.maximum(np.einsum("nii->n", matrices), 1e-9), matrices, axes=1)
        gains = np.where(mean.diagonal() > 0, mean.diagonal(), 1.0) ** -0.5
        correlations = mean * np.outer(gains, gains) + _LOADING * np.eye(len(gains))
        parts.append(matrix_function(correlations, lambda v: np.log(np.maximum(v, _LOADING))))
    return np.ravel(parts)
