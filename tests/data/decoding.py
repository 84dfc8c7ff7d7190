"""A plain decoder, to show that two readings of a recording decide alike."""

import numpy as np
from scipy import linalg, signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis


def decisions(signals, labels, sfreq, lead_in=0):
    """Train plain CSP and LDA on the first trials, which have ``labels``, and classify all."""
    band = signal.butter(4, (8, 30), "bandpass", fs=sfreq, output="sos")
    x = signal.sosfilt(band, signals)[..., lead_in:]
    covariances = x @ x.transpose(0, 2, 1)
    a, b = (covariances[: len(labels)][labels == label].mean(axis=0) for label in (0, 1))
    filters = linalg.eigh(a, a + b)[1][:, [0, 1, -2, -1]]
    features = np.log(np.einsum("cf,tcd,df->tf", filters, covariances, filters))
    classifier = LinearDiscriminantAnalysis().fit(features[: len(labels)], labels)
    return classifier.predict(features).tolist()
