"""Fan charts: the spread of an array's cells, stage by stage."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spdsl.ir.names import Index, Label, index_text
from spdsl.problems.distribution import Distribution
from spdsl.report.distributions import percentiles
from spdsl.report.frame import Chart, Section, as_json, compact
from spdsl.report.markup import clipped, note
from spdsl.report.outlook import Outlook
from spdsl.report.quantities import Catalogue, Kind, Quantity, in_turns, stage_names
from spdsl.solve.solution import Solution

_MOST_BYTES = 700_000
_PATHS_DRAWN = 5
_MOST_VALUES_SORTED = 40_000_000


@dataclass(frozen=True)
class Family:
    """Cells of one array that differ only in the index at `position`, in the order of their stages."""

    cells: list[Quantity]
    position: int

    @property
    def name(self) -> str:
        name, key = self.cells[0].label
        return clipped(Label(name, (*key[: self.position], "*", *key[self.position + 1 :])))


def fan_sections(catalogue: Catalogue, outlook: Outlook | None) -> Iterator[Section]:
    found, stages = list(families(catalogue.quantities)), stage_names(catalogue.solution)
    kept: dict[int, dict[str, object]] = {}
    size = work = 0
    for position in in_turns(found, lambda family: family.cells[0].array):
        if size > _MOST_BYTES or work > _MOST_VALUES_SORTED:
            break
        kept[position] = _entry(found[position], catalogue, stages)
        size += len(as_json(kept[position]))
        work += sum(len(cell.values) for cell in found[position].cells)
    cut = f"To keep this file small, {len(kept):,} of the {len(found):,} series are offered: the first of each array."
    introduction = note(
        _explanation(catalogue.solution),
        "The outlook is the whole objective, as it is expected from each node." if outlook else "",
        "A star in a name stands for the index that moves with the stage."
        if found
        else "No array in this model has an index that moves with the stage, so only the objective is drawn.",
        cut if len(kept) < len(found) else "",
    )
    entries = [_objective_entry(catalogue, outlook, stages)] if outlook else []
    if entries := entries + [kept[position] for position in sorted(kept)]:
        yield Section("fans", "Over the stages", [introduction, Chart("fan", entries)])


def _explanation(solution: Solution) -> str:
    if solution.tree.scenario_count == 1:
        return "With a single scenario, each fan is one line."
    if solution.simulated:
        return "The bands sum up each stage over the simulated paths. Each thin line is one of the first paths."
    return "How the range of outcomes develops. Each stage is summarised on its own, so no line follows one scenario."


def families(quantities: Sequence[Quantity]) -> Iterator[Family]:
    arrays: dict[object, list[Quantity]] = defaultdict(list)
    for quantity in quantities:
        if quantity.label.key:
            arrays[quantity.array, len(quantity.label.key)].append(quantity)
    for cells in arrays.values():
        # `max` keeps the first of equals, which here is the last index.
        choices = (list(_along(cells, position)) for position in reversed(range(len(cells[0].label.key))))
        yield from max(choices, key=lambda choice: sum(_stage_count(family.cells) - 1 for family in choice))


def _along(cells: Sequence[Quantity], position: int) -> Iterator[Family]:
    groups: dict[Index, list[Quantity]] = defaultdict(list)
    for cell in cells:
        groups[cell.label.key[:position] + cell.label.key[position + 1 :]].append(cell)
    for group in groups.values():
        # A closing stock often shares the last stage; but an index with many cells to a stage is not time.
        if _stage_count(group) > max(1, len(group) / 2):
            yield Family(sorted(group, key=lambda cell: cell.stage), position)


def _stage_count(cells: Sequence[Quantity]) -> int:
    return len({cell.stage for cell in cells})


def _entry(family: Family, catalogue: Catalogue, stages: Sequence[str]) -> dict[str, object]:
    cells = family.cells
    ticks = [stages[cell.stage] for cell in cells]
    for place, cell in enumerate(cells[1:], 1):
        if cell.stage == cells[place - 1].stage:
            ticks[place] += f" (index {clipped(index_text(cell.label.key[family.position]))})"
    entry: dict[str, object] = {
        "name": family.name,
        "kind": cells[0].kind,
        "array": clipped(cells[0].label.name),
        "ticks": ticks,
    }
    if catalogue.solution.simulated:
        paths = np.arange(min(_PATHS_DRAWN, catalogue.solution.tree.scenario_count))
        entry["paths"] = [compact([cell.values[path % len(cell.values)] for cell in cells], 4) for path in paths]
    return entry | _bands([catalogue.distribution(cell) for cell in cells])


def _objective_entry(catalogue: Catalogue, outlook: Outlook, stages: Sequence[str]) -> dict[str, object]:
    spreads = [
        Distribution.of(level.expected[level.probability > 0], level.probability[level.probability > 0])
        for level in outlook.levels
    ]
    name = f"Outlook for {catalogue.objective.name}"
    return {"name": name, "kind": Kind.OBJECTIVE, "array": "", "ticks": stages} | _bands(spreads)


def _bands(spreads: Sequence[Distribution]) -> dict[str, object]:
    lines = np.array([percentiles(spread) for spread in spreads]).T
    return {"mean": compact([spread.mean for spread in spreads], 6), "lines": [compact(line, 6) for line in lines]}
