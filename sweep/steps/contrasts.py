"""The matrices A and B of the quotient wᵀAw / wᵀBw that a spatial filter w maximises."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from sweep.runtime.arrays import Floats, Indices
from sweep.solvers.greedy import joint_elimination
from sweep.solvers.pencil import Pencil, mix_baseline, shrink
from sweep.solvers.sequence import FilterSequence
from sweep.steps.band_pass import BandPass, Bank
from sweep.steps.chain import Chain, Transform
from sweep.steps.class_means import ClassMeans, RestMean
from sweep.steps.preprocessing import Channels
from sweep.steps.step import Key, Share, Tried

Pair = tuple[int, int]

_MIXING = Key(
    Literal["numerator", "denominator"],
    default=("numerator",),
    ecog=("denominator",),
    when=lambda point: point["alpha"] < 1,
)


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The class-mean covariances (and the baseline's) that spatial filters are fitted to, with the
    indices ``rows`` of the channels in use. It caches the filter solvers for later steps."""

    classes: Floats
    rest: Floats | None
    rows: Indices
    how: "Regularisation"
    _sequences: dict[Pair, list[FilterSequence]] = field(default_factory=dict, init=False)

    @property
    def nbytes(self) -> int:
        return 64 * len(self.classes) * (len(self.classes) - 1) * len(self.rows) ** 2

    def on(self, rows: Indices) -> Self:
        return replace(self, rows=rows)

    def ends(self, pair: Pair) -> list[tuple[Floats, Floats]]:
        """Return (A, B) for each class of ``pair`` as the target: the covariances, before
        shrinkage, of the quotient wᵀAw / wᵀBw that the class's filters w maximise."""
        whole = len(self.rows) == self.classes.shape[1]
        index = np.s_[:, :] if whole else np.ix_(self.rows, self.rows)
        first, second = (self.classes[label][index] for label in pair)
        rest = None if self.rest is None else self.rest[index]
        return [
            mix_baseline(target, other, rest, self.how.alpha, self.how.mixing)
            for target, other in ((first, second), (second, first))
        ]

    def sequences(self, pair: Pair) -> list[FilterSequence]:
        """Return, for each class of ``pair``, a cached solver that finds its filters in turn."""
        if pair not in self._sequences:
            ends = self.ends(pair)
            self._sequences[pair] = [FilterSequence(a, b, self.how.shrinkage) for a, b in ends]
        return self._sequences[pair]


@dataclass(frozen=True)
class Regularisation(Transform[Contrasts]):
    stage = "filters"
    shrinkage: float = Key(Share, (0.01,), grid=0.0001).field(0.0)
    alpha: float = Key(Share, (1.0, 0.5), grid=1.0).field(1.0)
    mixing: str = _MIXING.field("numerator")

    def fit(self, before: Chain) -> Contrasts:
        """Return the class-mean covariances, with the indices of the channels that are not flat. If
        ``alpha`` is below 1, add the baseline's mean covariance, to be mixed in."""
        means = before.output(ClassMeans)
        rest = before.then(RestMean()) if self.alpha < 1 and before.signals.has_rest else None
        return Contrasts(means.classes, rest, means.live, self)


@dataclass(frozen=True)
class SharedElectrodes(Transform[Contrasts]):
    """Restricts all pairs of classes, in all bands of the bank, to one set of electrodes."""

    stage = "filters"
    bank: Bank
    electrodes: int = Key(None).field()

    def fit(self, before: Chain) -> Contrasts:
        """Restrict the class covariances to the channels that backward elimination keeps last, as
        many as ``electrodes`` says."""
        first_band = before.varied(BandPass, band=self.bank[0], delay=0.0)
        kept = first_band.then(_EliminationOrder(self.bank))[-self.electrodes :]
        contrasts = before.output(Regularisation)
        rows = contrasts.rows[np.isin(contrasts.rows % len(before.step(Channels).channels), kept)]
        if not rows.size:
            raise np.linalg.LinAlgError("every channel to choose from is flat")
        return contrasts.on(rows)

    @classmethod
    def covered(cls, tried: Tried) -> str | None:
        if not tried("electrodes"):
            return None
        return "a shared subset of electrodes, found by backward elimination"


@dataclass(frozen=True)
class _EliminationOrder(Transform[Indices]):
    """Orders the channels by backward elimination, from the least needed to the most."""

    stage = "electrodes"
    bank: Bank

    def fit(self, before: Chain) -> Indices:
        channels = before.output(Regularisation).rows
        share = before.step(Regularisation).shrinkage
        bands = (before.varied(BandPass, band=band).output(Regularisation) for band in self.bank)
        pencils = [
            Pencil.regularised(shrink(a, share), shrink(b, share))
            for contrasts in bands
            for pair in before.class_pairs
            for a, b in contrasts.on(channels).ends(pair)
        ]
        return channels[joint_elimination(pencils)]
