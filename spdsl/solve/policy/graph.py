"""The policy graphs: a line of independent stages, or a tree."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spdsl.expand.blocks import StagedProgram
from spdsl.expand.entries import Entries
from spdsl.ir.algebra import random_text
from spdsl.ir.random import Coefficient, Operation, Random, elements_of
from spdsl.numeric import Floats, Ints
from spdsl.solve.interfaces import PolicyGraph
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.factored import FactoredTree
from spdsl.tree.nodes import ScenarioTree, Tree


def graph_of(staged: StagedProgram, tree: ScenarioTree) -> PolicyGraph:
    if isinstance(tree, FactoredTree) and dependence(staged, tree) is None:
        return LinearGraph(staged, tree)
    return TreeGraph(staged, tree.nodes())


def mean_of(value: Coefficient, graph: PolicyGraph) -> float:
    return float(graph.varying(Entries.of([value], lambda _: None), 0)[0, 0]) if isinstance(value, Random) else value


class TreeGraph:
    """Any tree. Each of its nodes is an outcome, and a node of the graph too."""

    is_linear = False

    def __init__(self, staged: StagedProgram, tree: Tree) -> None:
        self._tree = tree
        self._evaluator = Evaluator(tree, staged.stage_of)
        self.conditional = [np.ones(1)]
        for above, level in zip(tree.levels, tree.levels[1:], strict=False):
            total = above.probability[level.parent]
            self.conditional.append(np.divide(level.probability, total, out=level.conditional.copy(), where=total > 0))

    def varying(self, entries: Entries, stage: int) -> Floats:
        table = np.empty((self._tree.node_counts[stage], len(entries.expressions)))
        for slot, (expression, span) in enumerate(zip(entries.expressions, entries.spans, strict=True)):
            known = max(stage, self._evaluator.stage_of(expression))
            values = self._evaluator.at(expression, known, span)
            for later in range(known, stage, -1):
                values = self._tree.gather(self.conditional[later] * values, later, later - 1)
            table[:, slot] = values
        return table

    def outcomes_after(self, stage: int, nodes: Ints) -> tuple[Ints, Ints]:
        parent = self._tree.levels[stage].parent
        positions = np.full(self._tree.node_counts[stage - 1], -1)
        positions[nodes] = np.arange(len(nodes))
        children = np.flatnonzero(positions[parent] >= 0)
        return positions[parent[children]], children


class LinearGraph:
    """Independent stages: the future is the same whatever has happened, so the tree is never laid out."""

    is_linear = True

    def __init__(self, staged: StagedProgram, tree: FactoredTree) -> None:
        self._staged = staged
        self._tree = tree
        self._evaluators: dict[frozenset[int], Evaluator] = {}
        self.conditional = [self._on({t}).tree.levels[t].probability for t in range(tree.stage_count)]

    def _on(self, stages: set[int]) -> Evaluator:
        """Evaluates on the tree in which only these stages branch."""
        key = frozenset(stages)
        if key not in self._evaluators:
            laws = [laws if t in key or t == 0 else [] for t, laws in enumerate(self._tree.laws)]
            self._evaluators[key] = Evaluator(FactoredTree(laws).nodes(), self._staged.stage_of)
        return self._evaluators[key]

    def varying(self, entries: Entries, stage: int) -> Floats:
        table = np.zeros((len(self.conditional[stage]), len(entries.expressions)))
        for slot, (expression, span) in enumerate(zip(entries.expressions, entries.spans, strict=True)):
            for factor, part in (
                _summands(expression) if self._staged.stage_of(expression) > stage else [(1, expression)]
            ):
                stages = _stages_of(part, self._staged)
                known = max([stage, *stages])
                evaluator = self._on(stages | ({stage} if known == stage else set()))
                values = evaluator.at(part, known, span)
                table[:, slot] += factor * (
                    values if known == stage else evaluator.tree.levels[known].probability @ values
                )
        return table

    def outcomes_after(self, stage: int, nodes: Ints) -> tuple[Ints, Ints]:
        count = len(self.conditional[stage])
        return np.repeat(np.arange(len(nodes)), count), np.tile(np.arange(count), len(nodes))


def _summands(value: Coefficient) -> Iterator[tuple[float, Coefficient]]:
    """A sum split into its terms, whose means can be taken one by one over far smaller trees."""
    pending = [(1.0, value)]
    while pending:
        factor, part = pending.pop()
        operator, operands = (part.operator, part.operands) if isinstance(part, Operation) else ("", ())
        if operator in ("+", "-"):
            pending += [(factor, operands[0]), (factor if operator == "+" else -factor, operands[1])]
        elif operator == "neg":
            pending.append((-factor, operands[0]))
        elif operator == "*" and not isinstance(operands[0], Random):
            pending.append((factor * operands[0], operands[1]))
        else:
            yield factor, part


def _stages_of(value: Coefficient, staged: StagedProgram) -> set[int]:
    return {staged.stage_of(element) for element in elements_of([value])} - {0}


def dependence(staged: StagedProgram, tree: ScenarioTree) -> str | None:
    """Why the stages are not independent, if they are not."""
    if not isinstance(tree, FactoredTree):
        return "the tree is given node by node"
    costs = staged.objective.coefficients
    uses: list[tuple[int, Coefficient]] = [
        (stage, expression)
        for stage, block in enumerate(staged.blocks)
        for entries in (block.coefficients, block.rhs, block.lower, block.upper)
        for expression in entries.expressions
    ]
    for stage, expression in zip(
        staged.column_stages[staged.objective.columns[costs.varying]], costs.expressions, strict=True
    ):
        is_later = staged.stage_of(expression) > stage
        uses += [(stage, part) for _, part in _summands(expression)] if is_later else [(stage, expression)]
    for stage, used in uses:
        stages = _stages_of(used, staged)
        if stages - {stage} and min(stages) <= stage:
            other = min(stages - {stage})
            return f"{random_text(used)}, which is used in stage {stage + 1}, depends on stage {other + 1}"
    return None
