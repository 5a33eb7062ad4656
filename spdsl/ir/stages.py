"""Which stage each variable and random element belongs to.

Inside spdsl stages and nodes count from 0; users and messages count from 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from spdsl.errors import ModelError, Span, listing, spelling_hint
from spdsl.ir.names import Index, index_text
from spdsl.ir.random import Coefficient, Element, Random, in_dependency_order

DETACHED = -1


class Cycle(NamedTuple):
    """After the last stage comes `first` again, and each return multiplies later costs by `discount`."""

    first: int
    discount: float
    span: Span | None


class Stages:
    def __init__(self) -> None:
        self.members: list[object] = []
        self.implicit = False
        self.given: dict[int | Element, int] = {}
        self._positions: dict[object, int] = {}

    def __len__(self) -> int:
        return len(self.members)

    def __contains__(self, member: object) -> bool:
        return member in self._positions

    def declare(self, members: Sequence[object]) -> None:
        if self.members and list(members) != self.members:
            raise ModelError("the stages are already set, and cannot be changed")
        if not members:
            raise ModelError("the set of stages is empty")
        self.members = list(members)
        self._positions = {member: position for position, member in enumerate(members)}

    def require(self) -> int:
        """The number of stages, which must have been declared."""
        if not self.members:
            raise ModelError("the stages are not set yet", hint="call spsetstages first, as in spsetstages(1..T)")
        return len(self.members)

    def position(self, member: object) -> int:
        self.require()
        if member not in self._positions:
            names = [index_text(known) for known in self.members]
            hint = spelling_hint(member, names) if isinstance(member, str) else None
            raise ModelError(f"{member!r} is not a stage; the stages are {listing(names, 12)}", hint=hint)
        return self._positions[member]

    def lookup(self, entity: int | Element, key: Index) -> int | None:
        """The stage given to an entity, or else the one that its last index implies."""
        stage = self.given.get(entity)
        if stage is None and self.implicit and key:
            return self._positions.get(key[-1])
        return stage

    def of_element(self, element: Element) -> int:
        stage = self.lookup(element, element.key)
        if stage is None:
            self.require()
            raise ModelError(
                f"the random element {element} has no stage",
                hint="give it one with spsetstage, or index it last by stage and set xsp_implicit_stage",
            )
        if stage == DETACHED:
            raise ModelError(f"the random element {element} is in use, but was moved to XSP_STAGE_ZERO")
        return stage

    def in_tree(self, element: Element) -> bool:
        return self.lookup(element, element.key) != DETACHED


class RandomStages:
    """The stage at which each random expression becomes known, remembered for one solve."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self._known: dict[Random, int] = {}
        self._shift = 0

    def also(self, elements: Sequence[Element], stage: int) -> RandomStages:
        """With some elements that the model does not have."""
        more = RandomStages(self._stages)
        more._known = self._known | dict.fromkeys(elements, stage)
        return more

    def shifted(self) -> RandomStages:
        """With a stage in front of the model's first."""
        later = RandomStages(self._stages)
        later._known, later._shift = {node: stage + 1 for node, stage in self._known.items()}, 1
        return later

    def __call__(self, value: Coefficient) -> int:
        if not isinstance(value, Random):
            return 0
        known = self._known
        if value not in known:
            for node in in_dependency_order([value], known.__contains__):
                if isinstance(node, Element):
                    known[node] = self._stages.of_element(node) + self._shift
                else:
                    known[node] = max((known[p] for p in node.operands if isinstance(p, Random)), default=0)
        return known[value]
