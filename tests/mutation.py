"""Do the tests notice a mistake? Each mutant is tried in a copy of the checkout.

python -m tests.mutation [--sample N] [--seed S]   a sample of Cosmic Ray's mutants
python -m tests.mutation --planted                 mistakes that no operator makes
"""

import argparse
import difflib
import importlib
import json
import multiprocessing
import os
import random
import re
import shutil
import sys
import tempfile
from collections import Counter
from functools import partial
from itertools import accumulate
from pathlib import Path

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from coverage import Coverage, CoverageData

ROOT = Path(__file__).parents[1]
PLAIN, LEAKS = "tests/search/test_against_plain.py", "tests/search/test_leaks.py"
PARTS = (
    "steps",
    "search",
    "runtime",
    "results/statistics.py",
    "results/evaluation.py",
    "results/grading.py",
    "results/warnings.py",
)
TESTS = [
    f"tests/{part}" for part in ("search", "steps", "runtime", "results", "report", "estimators")
]
TESTS += ["tests/data/epoching/test_leaks.py"]
BUDGET_SECONDS = 45
"""A mutant meets the tests that run its line, the quickest first, for this long. So the share that
is caught is a lower bound."""

OPERATORS = re.compile(
    r"Operator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|Eq_NotEq|NotEq_Eq|Lt_LtE|Lt_Gt|LtE_Lt|Gt_GtE|Gt_Lt"
    r"|GtE_Gt|Is_IsNot|IsNot_Is|Delete_USub|Delete_Not)$|AddNot|With|NumberReplacer|ZeroIteration"
)
"""The slips that a person could make. Others, such as << for +, only raise the share caught."""

AGAINST_PLAIN = {
    "alpha is ignored": ("steps/contrasts.py", "rest, self.how.alpha,", "rest, 1,"),
    "mean is ignored": ("steps/class_means.py", 'self._mean == "geometric"', "False"),
    "causal is ignored": ("search/space/space.py", '"causal": self.causal', '"causal": True'),
    "window is ignored": ("steps/band_pass.py", "in self.window", "in (signals.start, 1e6)"),
    "delay is ignored": ("steps/band_pass.py", "1) if self.delay else 0", "1) if False else 0"),
    "the ensemble takes the worst": ("search/picks.py", "in ranking:", "in ranking[::-1]:"),
}
LEAKING = {
    **{
        f"{name} sees the inner test trials": (
            "search/fitting/cache.py",
            "        key = (steps,",
            f"        split = WHOLE if {condition} else split\n        key = (steps,",
        )
        for name, condition in {
            "the shared set": "type(step).__name__ == '_EliminationOrder'",
            "the classes' mean": "type(step).__name__ == 'ClassMeans'",
            "the rest's mean": "type(step).__name__ == 'RestMean'",
        }.items()
    },
    "the loudness threshold sees the inner test trials": (
        "steps/rejection.py",
        "        return clean_trials(powers, before.labels)",
        "        usual = np.einsum('nii->ni', judged.output(BandPass).matrices).mean(axis=0) / 2\n"
        "        return (powers / usual).mean(axis=1) <= 10",
    ),
    "the ranking sees the inner test trials": (
        "steps/methods.py",
        "        scores = np.sum([self.scores(contrasts, pair, before)",
        "        before = replace(before, _output=lambda s, c=before._output.func: c(s, 0))\n"
        "        scores = np.sum([self.scores(before.last, pair, before)",
    ),
    "the elbow sees the inner test trials": (
        "steps/methods.py",
        "[before.varied(BandPass, band=band)",
        "[replace(before, _output=lambda s: before._output.func(s, 0)).varied(BandPass, band=band)",
    ),
}
PLANTED = {
    PLAIN: AGAINST_PLAIN,
    LEAKS: LEAKING,
    "tests/report/test_prose.py": {
        "significance is inverted": ("report/prose.py", "if p < LEVEL else", "if p > LEVEL else"),
    },
    "tests/search/pooling/test_pooled_picks.py": {
        "the accuracy without labels uses them": (
            "search/pooling/applying.py",
            "labellings[0]",
            "study.relabelled(self._trials).labels[study.fold.train]",
        ),
    },
    "tests/runtime/test_classifiers.py": {
        "an update favours the common class": (
            "runtime/classifiers/correction.py",
            "/ class_weights(",
            "* class_weights(",
        ),
        "an update leaves the old SVM's scale": (
            "runtime/classifiers/kernel.py",
            "scale * self.coefficients",
            "self.coefficients",
        ),
    },
    "tests/runtime/session/test_watching.py": {
        "a stream adapts to overlapping windows": (
            "runtime/decisions/stream.py",
            "+ decoder.n_samples - decoder.lead_in",
            "+ decoder.lead_in",
        ),
    },
    "tests/runtime/test_one_way.py": {
        "a deployed tangent vector loses its loading": (
            "runtime/features/base.py",
            "else loading.real()",
            "else 0.0",
        ),
    },
    "tests/data/readers/test_text.py": {
        "a row of lost samples is dropped": (
            "data/readers/text/rows.py",
            " | is_lost.to_numpy()",
            "",
        ),
    },
    "tests/tracking/test_registry.py": {
        "a rollback forgets the first holder": (
            "tracking/registry.py",
            "history[:-1]",
            "history[1:]",
        ),
    },
    "tests/search/test_controls.py": {
        "the control reads signal after the cue": (
            "search/studies/controls.py",
            "min(trials.window[0], 0)",
            "trials.window[0]",
        ),
        "the control reads the window": (
            "search/studies/controls.py",
            "min(trials.window[0], 0)",
            "0",
        ),
    },
    "tests/serving/test_prediction.py": {
        "a sliding row's onset is its window's start": (
            "serving/prediction.py",
            "decoder.window[1]",
            "decoder.n_samples / decoder.sfreq",
        ),
        "the server ignores its threshold": ("runtime/pyfunc.py", 'params.get("threshold")', ""),
    },
}
"""For each file of tests, the mistakes that it must catch, as (file, old text, new text)."""
_SLOW_IMPORTS = (
    "mne",
    "numba",
    "optuna",
    "pyriemann",
    "pytest",
    "sklearn.svm",
    "matplotlib.figure",
)


def sampled(count, seed):
    """(name, file, mutated text, line) of distinct places, other than a decorator's options."""
    found = {}
    operators = [plugins.get_operator(n)() for n in plugins.operator_names() if OPERATORS.search(n)]
    for part in (ROOT / "sweep" / part for part in PARTS):
        for path in sorted(part.rglob("*.py")) or [part]:
            nodes, lines = list(ast_nodes(get_ast(path.read_text()))), path.read_text().split("\n")
            for operator in operators:
                places = (place for node in nodes for place in operator.mutation_positions(node))
                for occurrence, place in enumerate(places):
                    if not lines[place[0][0] - 1].lstrip().startswith("@"):
                        found.setdefault((path, place), []).append((operator, occurrence))
    print(f"{count} of {len(found)} places", flush=True)
    chooser = random.Random(seed)
    for path, place in chooser.sample(sorted(found), count):
        text = mutate_code(path.read_text(), *chooser.choice(found[path, place]))
        lines = difflib.unified_diff(path.read_text().splitlines(), text.splitlines())
        changed = next(line for line in lines if re.match(r"\+(?!\+\+)", line))[1:].strip()
        yield f"{path.relative_to(ROOT)}:{place[0][0]}: {changed}", path, text, place[0][0]


def planted():
    """(name, file, mutated text, file of tests) of each planted mistake."""
    for tests, mistakes in PLANTED.items():
        for name, (file, old, new) in mistakes.items():
            path = ROOT / "sweep" / file
            assert path.read_text().count(old) == 1, f"{file} has changed: plant {name!r} anew"
            yield name, path, path.read_text().replace(old, new), tests


class Tracer:
    """A plugin of pytest's that notes each test's lines and seconds."""

    def __init__(self):
        self.lines, self.seconds = Coverage(source=["sweep"]), {}
        self.lines.start()

    def pytest_runtest_logstart(self, nodeid):
        self.lines.switch_context(nodeid)

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] = self.seconds.get(report.nodeid, 0) + report.duration

    def pytest_sessionfinish(self):
        self.lines.save()
        Path("seconds.json").write_text(json.dumps(self.seconds))


class Chooser:
    """One that runs the given tests alone, in their order."""

    def __init__(self, tests):
        self.tests = tests

    def pytest_collection_modifyitems(self, items):
        known = {item.nodeid: item for item in items}
        items[:] = [known[test] for test in self.tests if test in known]


def tests_of(copy, path, line):
    """One case of each test before a second of any. Every test runs a module's own lines."""
    seconds, data = (
        json.loads((copy / "seconds.json").read_text()),
        CoverageData(copy / ".coverage"),
    )
    data.read()
    contexts = data.contexts_by_lineno(str(path))
    own = {*contexts.get(line, ())} - {""} or {test for each in contexts.values() for test in each}
    turns, order = Counter(), {}
    for test in sorted(own & seconds.keys() or seconds, key=seconds.get):
        turns[function := test.partition("[")[0]] += 1
        order[test] = turns[function]
    tests = sorted(order, key=order.get)
    spent = accumulate(map(seconds.get, tests), initial=0)
    return [test for test, before in zip(tests, spent, strict=False) if before < BUDGET_SECONDS]


def run_tests(copy, files, plugin):
    import pytest

    os.chdir(copy)
    sys.path.insert(0, str(copy))
    sys.modules.pop("tests", None)
    with (copy / "pytest.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    options = ["-x", "-q", "--tb=no", "-m", "not slow", "-p", "no:cacheprovider"]
    sys.exit(pytest.main([*options, *files], [plugin()]))


def failure(copy, files, plugin=object, patience=8 * BUDGET_SECONDS):
    """The first test that fails, or None."""
    process = multiprocessing.get_context("fork").Process(
        target=run_tests, args=(copy, files, plugin)
    )
    process.start()
    process.join(patience)
    if process.is_alive():
        process.kill()
        return "a hang"
    named = re.search(r"^(?:FAILED|ERROR) ([^\s\[]+)", (copy / "pytest.log").read_text(), re.M)
    return (named[1] if named else "a crash") if process.exitcode else None


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--sample", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--planted", action="store_true")
    options = parser.parse_args()
    mutants = list(planted() if options.planted else sampled(options.sample, options.seed))
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    os.environ.setdefault("SWEEP_RECORDINGS", str(ROOT.parent / "shared" / "data"))
    sys.dont_write_bytecode, caught = True, 0
    for module in _SLOW_IMPORTS:
        importlib.import_module(module)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for name in ("sweep", "tests", "benchmarks"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        files, plugin = (list(PLANTED), object) if options.planted else (TESTS, Tracer)
        if broken := failure(copy, files, plugin, None):
            raise SystemExit(f"{broken} fails without any mutant.")
        for name, path, text, where in mutants:
            own = copy / path.relative_to(ROOT)
            original = own.read_text()
            own.write_text(text)
            if not options.planted:
                tests = tests_of(copy, own, where)
                own_files = sorted({test.partition("::")[0] for test in tests})
                test = failure(copy, own_files, partial(Chooser, tests))
            else:
                test = failure(copy, [where])
            own.write_text(original)
            caught += bool(test)
            print(f"caught   {name}  ({test})" if test else f"SURVIVED {name}", flush=True)
    print(f"{caught} of {len(mutants)} mutants were caught.")
    sys.exit(options.planted and caught < len(mutants))


if __name__ == "__main__":
    main()
