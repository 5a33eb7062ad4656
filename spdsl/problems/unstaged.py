"""The warning about variables that have no stage."""

from __future__ import annotations

from spdsl.errors import listing
from spdsl.expand.blocks import StagedProgram
from spdsl.monitor import Monitor


class UnstagedWarning:
    """Names each variable once, however often its program is staged."""

    def __init__(self) -> None:
        self._named: set[int] = set()

    def give(self, staged: StagedProgram, monitor: Monitor) -> None:
        if variables := [variable for variable in staged.unstaged if variable not in self._named]:
            self._named.update(variables)
            monitor.warn(
                f"no stage is given for {listing(map(staged.program.variables.label, variables))}; using stage 1",
                hint="call spsetstage, or index variables last by stage and set xsp_implicit_stage",
            )
