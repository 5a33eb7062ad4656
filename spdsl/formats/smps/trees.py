"""Turns what a stoch file says into a tree, with a random element for each entry that varies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spdsl.errors import ModelError, Span, plural
from spdsl.formats.smps.core import Core
from spdsl.formats.smps.entries import Entry, Part
from spdsl.formats.smps.periods import Periods
from spdsl.formats.smps.stoch import ROUNDING, Continuous, Distribution, Outcome, Scenario, Stoch
from spdsl.ir.random import Coefficient, Element
from spdsl.monitor import Monitor
from spdsl.numeric import Floats, Ints
from spdsl.tree.factored import FactoredTree
from spdsl.tree.laws import Law, NormalLaw, UniformLaw
from spdsl.tree.memory import require_memory
from spdsl.tree.nodes import Level, ScenarioTree, Tree, weighted_by_leaves


@dataclass
class Uncertainty:
    """`values` replace those of the core, and `spans` say where each is first given. The `continuous` laws are not in
    the tree."""

    tree: ScenarioTree
    continuous: list[NormalLaw | UniformLaw]
    values: dict[Entry, Coefficient]
    spans: dict[Entry, Span]
    stages: dict[Element, int]


def build_tree(stoch: Stoch, core: Core, periods: Periods, monitor: Monitor, rescale: bool) -> Uncertainty:
    builder = _Builder(core, periods, rescale)
    tree = builder.from_scenarios(stoch.scenarios) if stoch.scenarios else builder.factored(stoch.distributions)
    continuous = [builder.continuous(law) for law in stoch.continuous]
    if builder.misses and not rescale:
        total, what, span = max(builder.misses, key=lambda miss: abs(miss[0] - 1))
        others = len(builder.misses) - 1
        more = f", and those of {plural(others, 'other distribution')} miss 1 too" if others else ""
        monitor.warn(
            f"the probabilities of {what} add up to {total:.8g}{more}; they are used as written",
            span,
            "--rescale makes them add up to 1, as drawing a sample does",
        )
    return Uncertainty(tree, continuous, builder.values, builder.spans, builder.stages)


class _Builder:
    def __init__(self, core: Core, periods: Periods, rescale: bool) -> None:
        self.core = core
        self.periods = periods
        self.rescale = rescale
        self.values: dict[Entry, Coefficient] = {}
        self.spans: dict[Entry, Span] = {}
        self.stages: dict[Element, int] = {}
        self.misses: list[tuple[float, str, Span]] = []

    def factored(self, distributions: list[Distribution]) -> FactoredTree:
        laws: list[list[Law]] = [[] for _ in self.periods.stages]
        for distribution in distributions:
            stage, outcomes = distribution.stage, distribution.outcomes
            probabilities = self._probabilities(outcomes, distribution.name)
            entries, table = self._table(outcomes, [None] + [0] * (len(outcomes) - 1))
            varying = self._settle_constants(entries, table)
            if varying or abs(probabilities.sum() - 1) > ROUNDING:
                self._check_timing(distribution.name, [entries[k] for k in varying], stage, outcomes[0].span)
            if stage:
                elements = tuple(self._element(entries[k], stage) for k in varying)
                laws[stage].append(Law(elements, table[:, varying], probabilities))
        return FactoredTree(laws)

    def continuous(self, law: Continuous) -> NormalLaw | UniformLaw:
        for entry in law.entries:
            self._claim(entry, law.span)
        self._check_timing(str(law.entries[-1]), law.entries, law.stage, law.span)
        element = self._element(law.entries[-1], law.stage)
        self.values |= dict.fromkeys(law.entries, element)
        if law.is_normal:
            return NormalLaw((element,), np.array([law.offset]), np.array([[law.scale]]))
        return UniformLaw((element,), *sorted([law.offset, law.offset + law.scale]))

    def _check_timing(self, name: str, entries: list[Entry], stage: int, span: Span) -> None:
        if stage == 0:
            raise ModelError(
                f"{name} is random in the first period, {self.periods.name(0)}, which must be certain", span
            )
        for entry in entries:
            if stage > self.periods.of_entry(entry) and entry.row != self.core.objective:
                raise ModelError(
                    f"{entry} is needed in period {self.periods.name(self.periods.of_entry(entry))}, "
                    f"but is not revealed until {self.periods.name(stage)}",
                    self.spans[entry],
                )

    def _claim(self, entry: Entry, span: Span) -> None:
        if entry in self.spans:
            raise ModelError(f"{entry} is already in another distribution, on line {self.spans[entry].line}", span)
        self.spans[entry] = span

    def from_scenarios(self, scenarios: list[Scenario]) -> Tree:
        outcomes = [scenario.outcome for scenario in scenarios]
        probabilities = self._probabilities(outcomes, "the scenarios")
        entries, table = self._table(outcomes, [scenario.parent for scenario in scenarios])
        if len(self.periods) == 1 and len(scenarios) > 1:
            raise ModelError("there are several scenarios, but the time file has only one period", outcomes[1].span)
        firsts, nodes = zip(*(_nodes(scenarios, stage) for stage in range(len(self.periods))), strict=True)
        revealed: list[list[int]] = [[] for _ in nodes]
        for k in self._settle_constants(entries, table):
            stage = self.periods.of_entry(entries[k])
            while (differs := table[:, k] != table[firsts[stage][nodes[stage]], k]).any():
                # A cost may be revealed after its decision, since only its expectation counts.
                if entries[k].row != self.core.objective:
                    culprit = int(np.argmax(differs))
                    other = scenarios[firsts[stage][nodes[stage][culprit]]]
                    raise self._conflict(entries[k], scenarios[culprit], other, stage)
                stage += 1
            revealed[stage].append(k)
        levels = []
        for stage, (first, own) in enumerate(zip(firsts, revealed, strict=True)):
            elements = tuple(self._element(entries[k], stage) for k in own)
            parent, ones = nodes[max(stage - 1, 0)][first], np.ones(len(first))
            levels.append(Level(parent, ones, ones, elements, table[np.ix_(first, own)]))
        levels = weighted_by_leaves(levels, probabilities).levels
        # The root has probability 1 whatever the scenarios add up to, so its branches carry the difference.
        levels[1:2] = [replace(level, conditional=level.probability) for level in levels[1:2]]
        return Tree(levels)

    def _conflict(self, entry: Entry, scenario: Scenario, other: Scenario, stage: int) -> ModelError:
        return ModelError(
            f"the scenarios '{other.name}' and '{scenario.name}' differ in {entry}, "
            f"but still share a node in its period, {self.periods.name(stage)}",
            scenario.outcome.spans.get(entry, scenario.outcome.span),
        )

    def _probabilities(self, outcomes: list[Outcome], what: str) -> Floats:
        probabilities = np.array([outcome.probability for outcome in outcomes])
        total = math.fsum(probabilities)
        if total == 0:
            raise ModelError(f"the probabilities of {what} are all 0", outcomes[0].span)
        if abs(total - 1) > ROUNDING:
            self.misses.append((total, what, outcomes[0].span))
        return probabilities / total if self.rescale else probabilities

    def _table(self, outcomes: list[Outcome], parents: Sequence[int | None]) -> tuple[list[Entry], Floats]:
        """A row per outcome and a column per entry. What an outcome omits comes from its parent, or the core."""
        positions: dict[Entry, int] = {}
        for outcome in outcomes:
            for entry, span in outcome.spans.items():
                if entry not in positions:
                    self._claim(entry, span)
                    positions[entry] = len(positions)
        require_memory(16 * len(outcomes) * len(positions), f"a table of {plural(len(outcomes), 'outcome')}")
        table = np.empty((len(outcomes), len(positions)))
        in_core = np.array([self.core.value(entry) for entry in positions])
        for row, outcome, parent in zip(table, outcomes, parents, strict=True):
            row[:] = in_core if parent is None else table[parent]
            row[[positions[entry] for entry in outcome.values]] = list(outcome.values.values())
        return list(positions), table

    def _settle_constants(self, entries: list[Entry], table: Floats) -> list[int]:
        """Entries that never vary stay numbers. Gives the positions of the rest."""
        varying = []
        for k, (entry, values) in enumerate(zip(entries, table.T, strict=True)):
            if (values == values[0]).all():
                self.values[entry] = float(values[0])
                continue
            no_bound = {Part.LOWER: -math.inf, Part.UPPER: math.inf}.get(entry.part, 0.0)
            if (np.isinf(values) & (values != no_bound)).any():
                raise ModelError(f"{entry} is infinite in some outcomes, which is not supported", self.spans[entry])
            varying.append(k)
        return varying

    def _element(self, entry: Entry, stage: int) -> Element:
        self.values[entry] = element = Element(*entry.label)
        self.stages[element] = stage
        return element


def _nodes(scenarios: list[Scenario], stage: int) -> tuple[Ints, Ints]:
    """The first scenario through each node of a stage, and the node of each scenario."""
    firsts: list[int] = []
    nodes: dict[int | None, int] = {}
    for position, scenario in enumerate(scenarios):
        # There is one root, even for scenarios that are said to branch in the first period.
        owner = scenario.parent if stage < max(scenario.stage, 1) else position
        if owner not in nodes:
            nodes[owner] = len(firsts)
            firsts.append(position)
        nodes[position] = nodes[owner]
    return np.array(firsts), np.array([nodes[position] for position in range(len(scenarios))])
