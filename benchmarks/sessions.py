"""Decoders in a later session: ``python -m benchmarks.sessions``.

Each of the 20 left/right problems gives three held-out runs. The recordings are real, and the
troubles that are laid over them are simulated.
"""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems import LEFT_RIGHT, Problem
from sweep.analysis.held_out_fold import picks_of
from sweep.analysis.robustness import displacement
from sweep.runtime.decoder import Decoder
from sweep.search.fitting.refitting import refit_decoder
from sweep.search.results import SubjectResult
from tests.cohorts import Searched
from tests.sweeps import decided

PICKS = ("compact", "ensemble")
_STREAM = 45
"""Trials, drawn from the held-out run."""


def troubled(decoder, trials, test, random):
    rows = [trials.channels.index(name) for name in decoder.channels]
    clean = trials.signals[test][:, rows]
    noisy, victim = clean.copy(), random.integers(len(rows))
    noisy[:, victim] += 50e-6 * random.normal(size=noisy[:, victim].shape)
    return {
        "Clean": clean,
        "Twice the gain": 2 * clean,
        "Each electrode's own gain": clean * random.lognormal(0, 0.5, (len(rows), 1)),
        "50 µV of noise on one electrode": noisy,
        "A shifted cap": (displacement(trials.positions, 0.5, random) @ trials.signals[test])[
            :, rows
        ],
    }


def predictions(decoder, signals, adapt=False):
    decisions = decided(decoder, signals, adapt=adapt)
    predicted = [-1 if made.scores is None else made.scores.argmax() for made in decisions]
    return np.array(predicted), np.mean([bool(made.reason or made.note) for made in decisions])


def calibrated(decoder, signals, labels):
    """Each half of the run, by a calibration on the other half without labels."""
    halves = np.array_split(np.arange(len(labels)), 2)
    right = [
        predictions(decoder.calibrated(signals[seen]), signals[new])[0] == labels[new]
        for seen, new in (halves, halves[::-1])
    ]
    return np.concatenate(right).mean()


def streams(clean, labels, random):
    order, common = random.integers(len(labels), size=_STREAM), random.integers(2)
    ends = random.lognormal(0.3, 0.4, (clean.shape[1], 1))
    yield "Steady", clean[order], labels[order], None
    yield (
        "Drifting",
        clean[order] * ends ** np.linspace(0, 1, _STREAM)[:, None, None],
        labels[order],
        None,
    )
    wanted = np.where(np.arange(_STREAM) % 5 == 2, 1 - common, common)
    order = [random.choice(np.flatnonzero(labels == label)) for label in wanted]
    yield "80% one class", clean[order], labels[order], common


def measure(problem: Problem) -> dict[tuple[str, str, str], list[float]]:
    trials, found = problem.trials(), defaultdict(list)
    own, random = (
        Searched.of(problem.config(), trials, final=False),
        np.random.default_rng(LEFT_RIGHT.index(problem)),
    )
    result = SubjectResult("", "ok", None, own.plan.metadata, own.studies)
    with threadpool_limits(1):
        for study in own.plan.studies[:-1]:
            cache, labels = study.cache(trials, study.fold.train), trials.labels[study.fold.test]
            for pick in PICKS:
                members = map(study.space.candidate, picks_of(study, result)[pick][0])
                decoder = Decoder(refit_decoder(trials, cache, list(members)))
                runs = troubled(decoder, trials, study.fold.test, random)
                for case, signals in runs.items():
                    predicted, noted = predictions(decoder, signals)
                    found[case, pick, "noted"].append(noted)
                    found[case, pick, "accuracy"].append(np.mean(predicted == labels))
                    found[case, pick, "calibrated"].append(calibrated(decoder, signals, labels))
                for case, signals, truth, common in (
                    streams(runs["Clean"], labels, random) if pick == "compact" else ()
                ):
                    for how in ("fixed", "adapting"):
                        predicted, _ = predictions(decoder, signals, how == "adapting")
                        found[case, pick, how].append(np.mean(predicted == truth))
                        if common is not None:
                            found[case, pick, f"{how}, share"].append(np.mean(predicted == common))
    return found


def main() -> None:
    with ProcessPoolExecutor() as pool:
        problems = list(pool.map(measure, LEFT_RIGHT))
    rows = defaultdict(list)
    for case, pick, what in problems[0]:
        mean = 100 * np.mean([each[case, pick, what] for each in problems])
        rows[case, pick].append(f"{what} {mean:.1f}")
    for (case, pick), cells in rows.items():
        print(f"{case}, {pick}: {'; '.join(cells)}")


if __name__ == "__main__":
    main()
