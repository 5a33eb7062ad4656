"""The plug-ins. A new one is one file, and one line in the registry of its package."""

from __future__ import annotations

from typing import Protocol

from spdsl.expand.matrix import Matrix
from spdsl.solve.settings import Answer, Settings


class Backend(Protocol):
    """A module in `backends`."""

    def solve(self, matrix: Matrix, settings: Settings) -> Answer:
        """What the solver claims of a matrix that is already scaled; the caller checks it.

        OPTIMAL claims that the gap was reached, and UNBOUNDED may also mean infeasible. APPROXIMATE says that the
        solver gave up for numerical reasons, and LIMIT that a limit in the settings stopped it.
        """
