"""A tree as indented text."""

from __future__ import annotations

from collections.abc import Iterator

from spdsl.errors import plural
from spdsl.tree.nodes import ScenarioTree, node_name


def tree_lines(tree: ScenarioTree, most_nodes: int = 100_000) -> Iterator[str]:
    """A line per node, depth first: its conditional and unconditional probability, and its values."""
    last = tree.stage_count - 1
    total = sum(tree.node_counts)
    yield f"{plural(last + 1, 'stage')}, {plural(total, 'node')}, {plural(tree.scenario_count, 'scenario')}"
    pending: list[Iterator[int]] = [iter(range(tree.node_counts[0]))]
    shown = 0
    while pending and shown < most_nodes:
        node = next(pending[-1], None)
        if node is None:
            pending.pop()
            continue
        stage = len(pending) - 1
        level = tree.level_at(stage, node)
        parts = [
            node_name(stage, node),
            f"p={tree.conditional(stage, node):g}",
            f"P={tree.probability(stage, node):g}",
        ]
        parts += [f"{element}={value:g}" for element, value in zip(level.elements, level.values[0], strict=True)]
        yield "  " * stage + "  ".join(parts)
        shown += 1
        pending.append(map(int, tree.children(stage, node)))
    if shown < total:
        yield f"... and {plural(total - shown, 'more node')}"
