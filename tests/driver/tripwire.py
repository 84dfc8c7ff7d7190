"""Installed as ``sitecustomize`` in the processes of a sweep under test.

It notes each study that starts, in the folder ``$TRIPWIRE``. While a file ``hold-SUBJECT`` is there
the subject's studies wait, so that a fault can strike at a known point; with ``crash-SUBJECT-N``
the process of its study N dies of a segmentation fault.
"""

import functools
import importlib.machinery
import os
import resource
import signal
import sys
import time
from pathlib import Path


def watched(function):
    @functools.wraps(function)
    def watch(trials, study, *arguments):
        folder = Path(os.environ["TRIPWIRE"])
        with (folder / "started").open("a") as file:
            file.write(f"{trials.subject} {study.index} {function.__name__} {os.getpid()}\n")
        while (folder / f"hold-{trials.subject}").exists():
            time.sleep(0.1)
        if (folder / f"crash-{trials.subject}-{study.index}").exists():
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            signal.raise_signal(signal.SIGSEGV)
        return function(trials, study, *arguments)

    return watch


class Loader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        module.run_study, module.run_slice = watched(module.run_study), watched(module.run_slice)


class Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        if name != "sweep.search.studies.study":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        spec.loader = Loader(name, spec.origin)
        return spec


if "TRIPWIRE" in os.environ:
    sys.meta_path.insert(0, Finder)
