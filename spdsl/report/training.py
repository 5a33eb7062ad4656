"""The sections that only a policy has: how it was trained, and what it makes of each state."""

from __future__ import annotations

from collections.abc import Iterator

from spdsl.report.frame import Chart, Section, as_json, compact
from spdsl.report.markup import clipped, note
from spdsl.report.quantities import in_turns, stage_names
from spdsl.solve.solution import Solution

_MOST_BYTES = 700_000


def training_sections(solution: Solution) -> Iterator[Section]:
    bounds = [own for own in solution.milestones if own.bound is not None]
    values = [own for own in solution.milestones if own.value is not None]
    if not bounds or not solution.iterations:
        return
    is_tilted = bool(solution.simulated and solution.staged.nested_risk)
    lines = [
        {"name": "Bound", "x": [own.iterations for own in bounds], "y": compact([own.bound or 0 for own in bounds])},
        {
            "name": "Check" if is_tilted else "Policy",
            "x": [own.iterations for own in values],
            "y": compact([own.value or 0 for own in values]),
            "errors": compact([own.halfwidth or 0 for own in values], 3),
        },
    ]
    explanation = note(
        "No policy can do better than the bound.",
        "Nested risk has no simulated value. Each check draws its paths by what they count for, and comes to the "
        "bound once the cuts are right along them."
        if is_tilted
        else "Each point is what the policy of that moment gave; if simulated, with its 95% interval.",
    )
    entry = {"name": "Training", "kind": "", "xTitle": "Iterations", "yTitle": "Objective", "lines": lines}
    yield Section("training", "Training", [explanation, Chart("lines", [entry])])


def worth_sections(solution: Solution) -> Iterator[Section]:
    found, stages = list(solution.find_worth()) if solution.find_worth else [], stage_names(solution)
    kept: dict[int, dict[str, object]] = {}
    size = 0
    for position in in_turns(found, lambda worth: worth.label.name):
        if size > _MOST_BYTES:
            break
        label, stage, levels, gains, visited = found[position]
        kept[position] = {
            "name": clipped(label),
            "kind": f"Leaving stage {stages[stage - 1]}",
            "xTitle": clipped(label),
            "yTitle": "Worth of one more unit",
            "band": compact(visited, 6),
            "lines": [
                {"name": clipped(at), "x": compact(levels, 6), "y": compact(own, 6)} for at, own in gains.items()
            ],
        }
        size += len(as_json(kept[position]))
    if kept:
        explanation = note(
            "By how much one more unit of a state improves the objective of the later stages, with the other states at",
            "their means. For a reservoir this is its water value. The policy stays within the shaded range, and knows",
            "less of what lies outside.",
            f"To keep this file small, {len(kept):,} of {len(found):,} are offered." if len(kept) < len(found) else "",
        )
        yield Section("states", "Value of each state", [explanation, Chart("lines", [kept[k] for k in sorted(kept)])])
