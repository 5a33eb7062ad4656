"""What random expressions need to know of earlier stages."""

from __future__ import annotations

from collections.abc import Container, Iterable

from spdsl.ir.random import Coefficient, Random
from spdsl.ir.stages import RandomStages


def reached_from(roots: Iterable[Coefficient], leaves: Container[Random] = ()) -> list[Random]:
    """The nodes under `roots`, operands first, without looking inside the `leaves`."""
    order: dict[Random, None] = {}
    stack = [root for root in roots if isinstance(root, Random)][::-1]
    while stack:
        node = stack[-1]
        parts = () if node in leaves or node in order else node.operands
        if waiting := [part for part in parts if isinstance(part, Random) and part not in order]:
            stack += waiting
        else:
            order[stack.pop()] = None
    return list(order)


def remembered(
    uses: Iterable[tuple[int, Random]],
    stage_of: RandomStages,
    stages: int,
    leaves: Container[Random] = (),
    first: int = 1,
) -> list[list[Random]]:
    """For each stage, the values known by then that a later stage needs. `uses` are expressions, each with the stage
    in which it is needed. What is known before the stage `first` is left out."""
    uses = list(uses)
    needs = uses + [
        (stage_of(node), part)
        for node in reached_from((expression for _, expression in uses), leaves)
        if node not in leaves
        for part in node.operands
        if isinstance(part, Random)
    ]
    last: dict[Random, int] = {}
    for stage, node in needs:
        if first <= stage_of(node) < stage:
            last[node] = max(last.get(node, 0), stage)
    memory: list[list[Random]] = [[] for _ in range(stages)]
    for node, needed in last.items():
        for stage in range(stage_of(node), needed):
            memory[stage].append(node)
    return memory
