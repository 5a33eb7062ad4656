"""Shares calls out: over threads, over local processes, or over a Dask cluster.

Each worker builds its own object from data that is sent once, and keeps it between calls for the sake of warm
starts. No call depends on an earlier one, so the calls of a worker that dies are simply made again.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import Any

from spdsl.solve.settings import Settings
from spdsl.solve.workers.calls import Workers, cores, usable_workers
from spdsl.solve.workers.cluster import Cluster
from spdsl.solve.workers.processes import Processes
from spdsl.solve.workers.threads import Threads

__all__ = ["Workers", "open_threads", "open_workers"]

# Unasked, no more threads than this are used. Python's share of the work is done one thread at a time.
_USUAL_THREADS = 8


def open_workers(settings: Settings, make: Callable[..., Any], *arguments: Any) -> closing[Workers]:
    """For work that is mostly Python's, which takes processes. Those start slowly, and must be asked for."""
    if settings.scheduler is not None:
        return closing(Cluster(make, arguments, settings, settings.scheduler))
    count = settings.workers or 1
    return closing(Processes(make, arguments, count) if count > 1 else Workers(make, arguments))


def open_threads(settings: Settings, make: Callable[..., Any], *arguments: Any) -> closing[Workers]:
    """For work that is mostly HiGHS's or numpy's."""
    if settings.scheduler is not None:
        return open_workers(settings, make, *arguments)
    return closing(Threads(make, arguments, usable_workers(settings.workers or min(cores(), _USUAL_THREADS))))
