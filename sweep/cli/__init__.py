"""The command line: parse, call, print.

A command imports what it needs when it runs, so that ``--help`` is quick.
"""

import sys


def main() -> None:
    try:
        from sweep.cli.app import run_app
    except ModuleNotFoundError as error:
        sys.exit(
            f"The command line needs {error.name}, and this install has only the runtime. "
            "Use sweep.load_decoder from Python, or install the whole package."
        )
    run_app()
