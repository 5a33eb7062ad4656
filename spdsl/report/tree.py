"""The scenario tree, with the probabilities, random values and decisions at its nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spdsl.errors import plural
from spdsl.numeric import Floats
from spdsl.problems.result import Problem
from spdsl.report.frame import Chart, Section, compact
from spdsl.report.markup import Html, note
from spdsl.report.outline import MOST_BRANCHES, Outline, outline_of
from spdsl.report.outlook import LEAST_WEIGHT, Outlook
from spdsl.report.quantities import Catalogue, Quantity, in_turns, stage_names

_FEWEST_BOXES, _MOST_BOXES = 3_000, 20_000
_MOST_NUMBERS = 250_000
_OWN_NUMBERS_OF_BOX = 9
_MOST_ROWS = 500
_FORESIGHT = "With perfect information each scenario decides for itself, so a node shows the mean of those through it."


def tree_section(catalogue: Catalogue, outlook: Outlook, problem: Problem) -> Section:
    featured = _featured_scenarios(outlook, catalogue.solution.staged.maximize)
    by_stage: list[list[Quantity]] = [[] for _ in outlook.levels]
    for quantity in catalogue.quantities:
        by_stage[quantity.stage].append(quantity)
    affordable = _MOST_NUMBERS // (_OWN_NUMBERS_OF_BOX + max(map(len, by_stage)))
    outline = outline_of(outlook, min(max(affordable, _FEWEST_BOXES), _MOST_BOXES), list(featured.values()))
    most_rows = min(_MOST_ROWS, _MOST_NUMBERS // len(outline.stage))
    stages = [
        {"name": name} | _stage(stage, by_stage[stage], most_rows, outlook, outline)
        for stage, name in enumerate(stage_names(catalogue.solution))
    ]
    data = {
        "objective": catalogue.objective.name,
        "maximize": catalogue.solution.staged.maximize,
        "parent": outline.parent.tolist(),
        "stage": outline.stage.tolist(),
        "size": (outline.stop - outline.start).tolist(),
        "stages": stages,
        "featured": {title: outline.box_of(len(stages) - 1, node) for title, node in featured.items()},
    }
    introduction = note(
        f"Each box gives the chance of its branch, and the {catalogue.objective.name} to be expected once it is taken.",
        "Click a box to see the random values and decisions there, and the branches that follow.",
        _FORESIGHT if problem is Problem.PERFECT_INFORMATION else "",
    )
    return Section("tree", "Scenario tree", [introduction, _omissions(outlook, outline), Chart("tree", data)])


def _featured_scenarios(outlook: Outlook, maximize: bool) -> dict[str, int]:
    leaves = outlook.levels[-1]
    merit = leaves.lowest if maximize else -leaves.lowest
    rising = np.argsort(merit, kind="stable")
    featured = {
        "Worst": int(np.nanargmin(merit)),
        "Median": int(rising[np.searchsorted(np.cumsum(leaves.probability[rising]), 0.5 - 1e-12)]),
        "Best": int(np.nanargmax(merit)),
    }
    if np.ptp(leaves.probability) > 1e-9 * leaves.probability.max():
        featured["Likeliest"] = int(np.argmax(leaves.probability))
    return featured


def _stage(
    stage: int, quantities: Sequence[Quantity], most_rows: int, outlook: Outlook, outline: Outline
) -> dict[str, object]:
    """Each list of numbers has an entry for each box of the stage."""
    level = outlook.levels[stage]
    weights = np.maximum(level.probability, LEAST_WEIGHT)
    totals = outline.reduced(np.add, stage, weights)

    def means(values: Floats) -> list[float | None]:
        return compact(outline.reduced(np.add, stage, weights * values) / totals, 6)

    shown = [quantities[k] for k in sorted(in_turns(quantities, lambda quantity: quantity.array)[:most_rows])]
    return {
        "nodes": len(level.number),
        "number": (level.number[outline.orders[stage][outline.start[outline.stage == stage]]] + 1).tolist(),
        "probability": compact(outline.reduced(np.add, stage, level.probability), 6),
        "scenarios": compact(outline.reduced(np.add, stage, level.scenarios)),
        "expected": means(level.expected),
        "lowest": compact(outline.reduced(np.fmin, stage, level.lowest), 6),
        "highest": compact(outline.reduced(np.fmax, stage, level.highest), 6),
        "rows": [{"name": q.name, "kind": q.kind, "values": means(outlook.at_nodes(stage, q.values))} for q in shown],
        "omitted": len(quantities) - len(shown),
    }


def _omissions(outlook: Outlook, outline: Outline) -> Html:
    is_group = outline.stop - outline.start > 1
    nodes, single = sum(len(level.number) for level in outlook.levels), int((~is_group).sum())
    grouped = (
        f"More than {MOST_BRANCHES} branches from one node are ranked by their expected objective and shown in groups, "
        "with probability-weighted means."
    )
    pruned = (
        f"This file holds {single:,} of the tree's {plural(nodes, 'node')} one by one: those nearest the root, and the "
        "paths to the scenarios named below. A box with a dashed border cannot be opened, but its figures cover "
        "every scenario behind it."
    )
    return note(grouped if is_group.any() else "", pruned if single < nodes else "")
