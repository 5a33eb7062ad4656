"""The plug-ins. A new one is one file, and one line in the registry of its package."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from spdsl.expand.blocks import StagedProgram
from spdsl.expand.entries import Entries
from spdsl.expand.matrix import Matrix
from spdsl.numeric import Floats
from spdsl.solve.policy.horizon import Step
from spdsl.solve.settings import Answer, Settings
from spdsl.solve.solution import Solution
from spdsl.tree.nodes import ScenarioTree


class Method(Protocol):
    """A module in `methods`."""

    def obstacle(self, staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str | None:
        """Why it cannot solve this problem as it stands, if it cannot."""

    def solve(self, staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> Iterator[Solution]:
        """Proposes a plan and a bound, and then repairs of them for as long as the verdict is not satisfied.

        The status says what the method thinks: OPTIMAL that it has closed the gap, APPROXIMATE that it has done all
        that it sets out to do, and LIMIT that it was stopped. One that has failed says why in `missing`.
        """


class Backend(Protocol):
    """A module in `backends`."""

    def solve(self, matrix: Matrix, settings: Settings) -> Answer:
        """What the solver claims of a matrix that is already scaled; the caller checks it.

        OPTIMAL claims that the gap was reached, and UNBOUNDED may also mean infeasible. APPROXIMATE says that the
        solver gave up for numerical reasons, and LIMIT that a limit in the settings stopped it.
        """


class PolicyGraph(Protocol):
    """How the stages follow each other; see `policy.graph`.

    A *node* is all that the future depends on besides the state, and has its own cuts. An *outcome* is one set of
    values that a stage's data can take. Both are numbered within their stage.
    """

    # Whether each node of the tree is one of the graph too, so that none shares its cuts.
    is_tree: bool

    @property
    def steps(self) -> list[Step]:
        """For each stage, the way into it."""

    def varying(self, entries: Entries, stage: int) -> Floats:
        """The random entries, with a row per outcome. One that is revealed later gives its conditional mean."""
