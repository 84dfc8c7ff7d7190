import importlib
import pkgutil

import benchmarks


def test_every_benchmark_imports():
    """They are no part of CI, so a move in the source could break one unseen."""
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    assert "speed" in modules
    for name in modules:
        importlib.import_module(f"benchmarks.{name}")
