"""A candidate's whole pipeline, written once and plainly from docs/methods.md, with SciPy,
scikit-learn and pyRiemann. It caches nothing that is fitted, and it is given nothing but the trials
to fit on.

It takes ``ssp`` and ``os`` from ``sweep.sparse_filter``, whose own twins are in tests/solvers.
"""

from hashlib import sha1
from itertools import combinations

import numpy as np
from cachetools import cached
from pyriemann.geometry.base import expm, invsqrtm, logm, sqrtm
from pyriemann.geometry.tangentspace import tangent_space
from scipy import linalg, optimize, signal
from sklearn import metrics
from sklearn.covariance import ledoit_wolf, shrunk_covariance
from sklearn.preprocessing import StandardScaler, normalize
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

from sweep import sparse_filter
from tests.solvers import twins

LEFT_OUT = {"causal": True, "delay": 0, "mixing": "numerator", "refit": True}
LEFT_OUT |= {"notch": "auto", "reference": [], "reject": "auto", "scoring": "balanced_accuracy"}


def without_hum(piece, sfreq, lines):
    """For bands whose upper edge is far below the first harmonic."""
    if not lines:
        return piece
    times = np.arange(piece.shape[2]) / sfreq
    degrees = range(3 if len(times) / sfreq * min(lines) >= 75 else 2)
    waves = [
        times**degree * wave(2 * np.pi * line * times)
        for line in lines
        for wave in (np.sin, np.cos)
        for degree in degrees
    ]
    design = np.transpose([*waves, *(times**degree for degree in range(4))])
    weights = linalg.lstsq(design, piece.reshape(-1, len(times)).T)[0][: len(waves)]
    return piece - (weights.T @ waves).reshape(piece.shape)


@cached({}, key=lambda signals, *rest: (sha1(signals.tobytes()).digest(), signals.shape, rest))
def filtered_covariances(signals, sfreq, lead_in, lines, band, causal, lags, first_and_last):
    """Many candidates filter the same trials alike, so it is remembered by all that it reads."""
    signals = np.dstack([without_hum(p, sfreq, lines) for p in np.dsplit(signals, [lead_in])])
    signals = signals - signals[..., :1]
    sections = signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    if causal:
        filtered = signal.sosfilt(sections, signals)
    else:
        filtered = signal.sosfiltfilt(sections, signals, padlen=signals.shape[2] - 1)
    times = np.arange(first_and_last[0], first_and_last[1] + 1)
    samples = np.concatenate([filtered[..., times - lag] for lag in lags], axis=1)
    return np.array([trial @ trial.T / len(times) for trial in samples])


class Plain:
    """``keys`` are one candidate's, as a config spells them."""

    def __init__(self, keys, trials, train):
        self.keys = keys = LEFT_OUT | keys
        self.sfreq, self.lead_in, self.start = trials.sfreq, trials.lead_in, trials.window[0]
        self.bands = np.reshape(keys["band"], (-1, 2)).tolist()
        self.pairs = list(combinations(range(len(trials.classes)), 2))
        allowed = keys.get("manual" if keys["method"] == "manual" else "channels", trials.channels)
        self.used = [index for index, name in enumerate(trials.channels) if name in allowed]
        named = trials.channels if keys["reference"] == "average" else keys["reference"]
        self.reference = [index for index, name in enumerate(trials.channels) if name in named]
        if keys["reject"] == "auto":
            train = train[self.is_quiet(trials.signals[train], trials.labels[train])]
        signals, self.labels = trials.signals[train], trials.labels[train]
        baselines = None if trials.baselines is None else trials.baselines[train]
        channels = list(range(len(self.used)))
        if keys.get("electrodes"):
            plain = [self.statistics(signals, baselines, band, 0) for band in self.bands]
            channels = self.shared_set(plain, channels)
        delay = self.keys["delay"]
        self.rows = channels + ([len(self.used) + each for each in channels] if delay else [])
        self.found = [self.statistics(signals, baselines, band, delay) for band in self.bands]
        self.cardinality = self.elbow() if "cardinality_by" in keys else keys.get("cardinality")
        self.filters = [
            self.spatial(each, self.cardinality, keys.get("pairs")) for each in self.found
        ]
        rows = {row for band in self.filters for used, _ in band.values() for row in used}
        needed = {self.used[row % len(self.used)] for row in rows} | set(self.reference)
        self.electrodes = [trials.channels[index] for index in sorted(needed)]
        self.classifiers = {}
        for pair in self.pairs:
            own = np.isin(self.labels, pair)
            features = self.features(signals[own], pair)
            self.classifiers[pair] = classifier(keys, features, self.labels[own] == pair[1])

    def margins(self, signals):
        decisions = [self.classifiers[pair](self.features(signals, pair)) for pair in self.pairs]
        return np.tanh(2 * np.transpose(decisions))

    def is_quiet(self, signals, labels):
        span = self.keys.get("span", (np.min(self.bands), np.max(self.bands)))
        powers = np.array([np.diag(m) for m in self.covariances(signals, span, 0, causal=True)])
        usual = np.max([np.median(powers[labels == label], axis=0) for label in set(labels)], 0)
        return (powers / usual).mean(axis=1) <= 10

    def covariances(self, signals, band, delay, window=None, causal=None):
        causal = causal or self.keys["causal"]
        times = np.arange(self.lead_in, signals.shape[2])
        if window:
            times = times[slice(*(round((t - self.start) * self.sfreq) for t in window))]
        if self.reference:
            signals = signals - signals[:, self.reference].mean(axis=1, keepdims=True)
        signals = signals[:, self.used, : times[-1] + 1 if causal else None]
        lines = {"auto": (50, 60), "none": ()}.get(self.keys["notch"], (self.keys["notch"],))
        lags = (0, round(delay * self.sfreq)) if delay else (0,)
        options = self.sfreq, self.lead_in, lines, tuple(band), causal, lags, (times[0], times[-1])
        return filtered_covariances(signals, *options).copy()

    def statistics(self, signals, baselines, band, delay):
        matrices = self.covariances(signals, band, delay, self.keys["window"])
        powers = np.array([matrix.diagonal().mean() for matrix in matrices])[:, None, None]
        loading = 0.01 * np.eye(matrices.shape[1])
        centre = (matrices / powers).mean(axis=0) + loading

        def mean(some):
            if self.keys["mean"] == "arithmetic":
                return some.mean(axis=0)
            logarithms = logm(invsqrtm(centre) @ (some + loading) @ invsqrtm(centre))
            return sqrtm(centre) @ expm(logarithms.mean(axis=0)) @ sqrtm(centre)

        found = {"matrices": matrices, "power": np.exp(np.log(powers).mean()), "rest": 0}
        found["classes"] = np.array(
            [mean((matrices / powers)[self.labels == label]) for label in np.unique(self.labels)]
        )
        if self.keys["alpha"] < 1:
            found["rest"] = mean(self.covariances(baselines, band, delay) / powers)
        return found

    def pencils(self, found, pair, rows):
        """A and B for each class of the pair."""
        alpha = self.keys["alpha"]
        for target, other in (pair, pair[::-1]):
            mixture = alpha * found["classes"][other] + (1 - alpha) * found["rest"]
            both = mixture, found["classes"][target]
            both = both if self.keys["mixing"] == "numerator" or alpha == 1 else both[::-1]
            yield [shrunk_covariance(m[np.ix_(rows, rows)], self.keys["shrinkage"]) for m in both]

    def shared_set(self, bands, channels):
        pencils = [
            each for found in bands for p in self.pairs for each in self.pencils(found, p, channels)
        ]

        def kept_share(channel):
            rest = [other for other in channels if other != channel]
            return sum(
                twins.top_pair(a, b, rest)[0] / twins.top_pair(a, b, channels)[0]
                for a, b in pencils
            )

        while len(channels) > self.keys["electrodes"]:
            channels = [c for c in channels if c != max(channels, key=kept_share)]
        return channels

    def spatial(self, found, cardinality, count):
        """For each pair of classes: the rows in use, and each filter with its ρ."""
        method, rows = self.keys["method"], self.rows
        if method in ("r2", "l1"):
            scores = sum(self.channel_scores(found, pair, count) for pair in self.pairs)
            rows = sorted(rows[i] for i in np.argsort(scores)[::-1][:cardinality])
        spatial = {}
        for pair in self.pairs:
            filters = []
            for a, b in self.pencils(found, pair, rows) if count else ():
                for w in self.solve(a, b, cardinality, count):
                    whole = np.zeros(found["classes"].shape[1])
                    whole[rows] = w / np.sqrt(w @ (a + b) @ w / (a + b).diagonal().mean() * 2)
                    filters.append((whole, twins.ratio(a, b, w)))
            used = np.flatnonzero(np.any([w for w, _ in filters], axis=0)) if count else rows
            spatial[pair] = list(used), filters
        return spatial

    def channel_scores(self, found, pair, count):
        if self.keys["method"] == "l1":
            sums = sum(
                np.abs(w) / np.sqrt(w @ (a + b) @ w / (a + b).diagonal().mean())
                for a, b in self.pencils(found, pair, self.rows)
                for w in linalg.eigh(a, b)[1].T[::-1][:count]
            )
            return sums / sums.sum()
        own = np.isin(self.labels, pair)
        norms = np.sqrt([matrix.diagonal() for matrix in found["matrices"][own]])
        return np.array([np.corrcoef(norms[:, r], self.labels[own])[0, 1] ** 2 for r in self.rows])

    def solve(self, a, b, cardinality, count):
        method = self.keys["method"]
        if method in ("ssp", "os"):
            assert count == 1
            options = {"penalty": self.keys.get("lambda"), "refit": self.keys["refit"]}
            return [sparse_filter(a, b, method, cardinality, **options)]
        if method not in twins.GREEDY:
            return linalg.eigh(a, b)[1].T[::-1][:count]
        ridge, filters = 1e-9 * np.diag((a + b).diagonal()), []
        for _ in range(count):
            support, w = twins.GREEDY[method](a, b + ridge, cardinality), np.zeros(len(a))
            w[support] = twins.top_pair(a, b + ridge, support)[1]
            for earlier, then in filters:
                if set(np.flatnonzero(earlier)) <= set(support):
                    w -= earlier * (earlier @ then @ w) / (earlier @ then @ earlier)
            filters.append((w, b))
            a, b = (m - np.outer(m @ w, m @ w) / (w @ m @ w) for m in (a, b))
        return [w for w, _ in filters]

    def elbow(self):
        sizes, curve = self.keys["elbow_among"], []
        for size in sizes:
            pairs = [pair for found in self.found for pair in self.spatial(found, size, 1).values()]
            curve.append(np.mean([ratio for _, filters in pairs for _, ratio in filters]))
        slopes = np.diff(curve) / np.diff(sizes)
        flat = [
            size for size, slope in zip(sizes, slopes, strict=False) if slope < slopes.max() / 10
        ]
        return [*flat, sizes[-1]][0]

    def features(self, signals, pair):
        kind, parts = self.keys["features"], []
        for band, found, spatial in zip(self.bands, self.found, self.filters, strict=True):
            matrices = self.covariances(signals, band, self.keys["delay"], self.keys["window"])
            matrices, (rows, filters) = matrices / found["power"], spatial[pair]
            if kind == "tangent":
                share = max(self.keys["shrinkage"], 1e-4)
                centre = found["classes"].mean(axis=0)[np.ix_(rows, rows)]
                loading = share * centre.diagonal().mean() * np.eye(len(rows))
                own = matrices[:, rows][:, :, rows] + loading
                parts.append(tangent_space(own, shrunk_covariance(centre, share)))
                continue
            energies = np.array([[w @ matrix @ w for w, _ in filters] for matrix in matrices])
            if kind == "log-share":
                energies = normalize(energies, "l1")
            parts.append(energies if kind == "power" else np.log(energies))
        return np.hstack(parts)


def classifier(keys, features, is_second):
    """A function from features to decisions."""
    name, weighting = keys["classifier"], None if keys["scoring"] == "accuracy" else "balanced"
    if name == "src":
        return lambda new: np.array([residual_contrast(features, is_second, row) for row in new])
    scaler = StandardScaler().fit(features)
    if keys["features"] == "tangent":
        scaler.scale_[:] = np.sqrt(scaler.var_.sum() / 4)
    scaled = scaler.transform(features)
    if name == "lda":
        means = np.array([scaled[~is_second].mean(axis=0), scaled[is_second].mean(axis=0)])
        pooled = ledoit_wolf(scaled - means[is_second.astype(int)], assume_centered=True)[0]
        prior = 0 if weighting else np.log(1 / np.mean(~is_second) - 1)
        direction = np.linalg.solve(pooled, means[1] - means[0])

        def decide(rows):
            return (rows - means.mean(axis=0)) @ direction + prior
    elif name == "logistic":
        signs = np.where(is_second, 1, -1)

        def loss(w):
            misfit = np.logaddexp(0, -signs * (scaled @ w[1:] + w[0])) @ compute_sample_weight(
                weighting, signs
            )
            return keys["C"] * misfit + w[1:] @ w[1:] / 2

        bias, *weights = optimize.minimize(loss, np.zeros(scaled.shape[1] + 1)).x

        def decide(rows):
            return rows @ weights + bias
    else:
        peer = SVC(
            C=keys["C"],
            kernel=name[4:],
            gamma=keys.get("gamma", 1),
            tol=1e-8,
            class_weight=weighting,
        )
        raw = peer.fit(scaled, is_second).decision_function
        limits = keys["C"] * compute_sample_weight(weighting, is_second)
        shift = 0
        if np.abs(peer.dual_coef_).sum() > limits.sum() * (1 - 1e-9):
            # With every trial at its limit the bias is free within a range. Take its middle.
            shift = (raw(scaled)[is_second].max() + raw(scaled)[~is_second].min()) / 2

        def decide(rows):
            return raw(rows) - shift

    typical = np.sqrt(np.mean(decide(scaled) ** 2))
    return lambda new: decide(scaler.transform(new)) / typical


def residual_contrast(features, is_second, row):
    atoms, target = normalize(features).T, row / np.linalg.norm(row)
    both = np.hstack([atoms, -atoms])
    code = np.subtract(
        *np.split(optimize.linprog([1] * both.shape[1], A_eq=both, b_eq=target).x, 2)
    )
    first, second = (
        np.linalg.norm(target - atoms @ (code * own)) for own in (~is_second, is_second)
    )
    return (first - second) / (first + second)


def class_scores(margins, n_classes):
    """Votes, and within a vote the mean margin toward each class. Rows add up to 1."""
    votes, support = np.zeros((2, len(margins), n_classes))
    for (first, second), margin in zip(combinations(range(n_classes), 2), margins.T, strict=True):
        for label, toward in ((first, -margin), (second, margin)):
            votes[:, label] += toward > 0
            support[:, label] += (1 + toward) / 2 / (n_classes - 1)
    return normalize(support if n_classes == 2 else votes + support, "l1")


def inner_margins(keys, trials, study):
    """(training trials, pairs), each from the inner fold that holds it out."""
    train = study.fold.train
    margins = np.zeros((len(train), len(trials.classes) * (len(trials.classes) - 1) // 2))
    for fold in study.inner:
        fitted = Plain(keys, trials, train[fold.train])
        margins[fold.test] = fitted.margins(trials.signals[train[fold.test]])
    return margins


def score_and_margin(margins, labels, scoring="balanced_accuracy"):
    """The search score, and the mean margin toward the true class."""
    n_classes = labels.max() + 1
    pairs = list(combinations(range(n_classes), 2))
    toward = [
        np.mean(
            [
                m if label == pair[1] else -m
                for pair, m in zip(pairs, row, strict=True)
                if label in pair
            ]
        )
        for label, row in zip(labels, margins, strict=True)
    ]
    predicted = class_scores(margins, n_classes).argmax(axis=1)
    if scoring == "accuracy":
        return metrics.accuracy_score(labels, predicted), np.mean(toward)
    margin = np.average(toward, weights=compute_sample_weight("balanced", labels))
    if scoring == "balanced_accuracy":
        return metrics.balanced_accuracy_score(labels, predicted), margin
    areas = [
        metrics.roc_auc_score(labels[own], column[own])
        for pair, column in zip(pairs, margins.T, strict=True)
        for own in [np.isin(labels, pair)]
    ]
    return np.mean(areas), margin
