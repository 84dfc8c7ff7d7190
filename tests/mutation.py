"""Do the tests notice a mistake? Each mutant is tried in a copy of the checkout.

python -m tests.mutation [--sample N] [--seed S]   a sample of Cosmic Ray's mutants
python -m tests.mutation --planted                 mistakes that no operator makes
"""

import argparse
import difflib
import importlib
import multiprocessing
import os
import random
import re
import shutil
import sys
import tempfile
from pathlib import Path

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).parents[1]
PLAIN = "tests/search/test_against_plain.py"
TESTS = {
    "sweep/steps": [PLAIN, "tests/steps", "tests/estimators", "tests/search", "tests/report"],
    "sweep/search": ["tests/search", "tests/report", "tests/steps"],
    "sweep/runtime": ["tests/runtime", PLAIN, "tests/steps", "tests/search/test_picks.py"],
    "sweep/results/statistics.py": ["tests/results", "tests/report", "tests/search/test_picks.py"],
    "sweep/results/evaluation.py": ["tests/results", "tests/report", "tests/search/test_picks.py"],
}
"""The tests that should catch a mutant in each part, the likeliest first."""

OPERATORS = re.compile(
    r"Operator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|Eq_NotEq|NotEq_Eq|Lt_LtE|Lt_Gt|LtE_Lt|Gt_GtE|Gt_Lt"
    r"|GtE_Gt|Is_IsNot|IsNot_Is|Delete_USub|Delete_Not)$|AddNot|With|NumberReplacer|ZeroIteration"
)
"""The slips that a person could make. Others, such as << for +, only raise the share caught."""

PLANTED = {
    "alpha is ignored": ("steps/contrasts.py", "rest, self.how.alpha,", "rest, 1,"),
    "mean is ignored": ("steps/class_means.py", 'self._mean == "geometric"', "False"),
    "causal is ignored": ("search/space.py", '"causal": self.causal', '"causal": True'),
    "window is ignored": ("steps/band_pass.py", "in self.window", "in (signals.start, 1e6)"),
    "delay is ignored": ("steps/band_pass.py", "1) if self.delay else 0", "1) if False else 0"),
    "the ensemble takes the worst": ("search/ranking.py", "in ranking:", "in ranking[::-1]:"),
    "significance is inverted": ("report/prose.py", "if p < LEVEL else", "if p > LEVEL else"),
    **{
        f"{name} sees the inner test trials": (
            "search/cache.py",
            "        key = (steps,",
            f"        split = WHOLE if {condition} else split\n        key = (steps,",
        )
        for name, condition in {
            "the shared set": "type(step).__name__ == '_EliminationOrder'",
            "the classes' mean": "type(step).__name__ == 'ClassMeans'",
            "the rest's mean": "type(step).__name__ == 'RestMean'",
        }.items()
    },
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
_SLOW_IMPORTS = (
    "mne",
    "numba",
    "optuna",
    "pyriemann",
    "pytest",
    "sklearn.svm",
    "matplotlib.figure",
)
_SECONDS = 600


def sampled(count, seed):
    """(name, file, mutated text, tests) of distinct places."""
    found = {}
    operators = [plugins.get_operator(n)() for n in plugins.operator_names() if OPERATORS.search(n)]
    for part, tests in TESTS.items():
        for path in sorted((ROOT / part).rglob("*.py")) or [ROOT / part]:
            nodes = list(ast_nodes(get_ast(path.read_text())))
            for operator in operators:
                places = (place for node in nodes for place in operator.mutation_positions(node))
                for occurrence, place in enumerate(places):
                    found.setdefault((path, place), []).append((operator, occurrence, tests))
    print(f"{count} of {len(found)} places", flush=True)
    chooser = random.Random(seed)
    for path, place in chooser.sample(sorted(found), count):
        operator, occurrence, tests = chooser.choice(found[path, place])
        text = mutate_code(path.read_text(), operator, occurrence)
        lines = difflib.unified_diff(path.read_text().splitlines(), text.splitlines())
        changed = next(line for line in lines if re.match(r"\+(?!\+\+)", line))[1:].strip()
        yield f"{path.relative_to(ROOT)}:{place[0][0]}: {changed}", path, text, tests


def planted():
    for name, (file, old, new) in PLANTED.items():
        path = ROOT / "sweep" / file
        assert path.read_text().count(old) == 1, f"{file} has changed: plant {name!r} anew"
        tests = ["tests/search/test_leaks.py" if "sees" in name else PLAIN, "tests/report"]
        yield name, path, path.read_text().replace(old, new), tests


def run_tests(copy, tests):
    import pytest

    os.chdir(copy)
    sys.path.insert(0, str(copy))
    sys.modules.pop("tests", None)
    with (copy / "pytest.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.exit(
        pytest.main(["-x", "-q", "--tb=no", "-m", "not slow", "-p", "no:cacheprovider", *tests])
    )


def failure(copy, tests):
    """The first test that fails, or None."""
    process = multiprocessing.get_context("fork").Process(target=run_tests, args=(copy, tests))
    process.start()
    process.join(_SECONDS)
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
        for name in ("sweep", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        everything = list(dict.fromkeys(test for *_, tests in mutants for test in tests))
        if broken := failure(copy, everything):
            raise SystemExit(f"{broken} fails without any mutant.")
        for name, path, text, tests in mutants:
            own = copy / path.relative_to(ROOT)
            original = own.read_text()
            own.write_text(text)
            test = failure(copy, tests)
            own.write_text(original)
            caught += bool(test)
            print(f"caught   {name}  ({test})" if test else f"SURVIVED {name}", flush=True)
    print(f"{caught} of {len(mutants)} mutants were caught.")


if __name__ == "__main__":
    main()
