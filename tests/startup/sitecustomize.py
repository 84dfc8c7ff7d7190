"""Run at the start of the Python processes that tests begin, and by pytest's own.

A third of the time of a process that imports MLflow goes on collecting garbage among modules that
stay loaded, while it starts and as it exits. This leaves out those full collections.
"""

import atexit
import gc

gc.set_threshold(*gc.get_threshold()[:2], 1000)
atexit.register(gc.freeze)
