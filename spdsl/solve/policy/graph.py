"""The policy graphs: any tree as it stands, or the far smaller graph that the laws of a tree allow.

Two nodes of a tree have the same future if its chain is in the same state at both, and every earlier random value that
a later stage uses is the same too. With independent stages, all the nodes of a stage are one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spdsl.errors import Span
from spdsl.expand.blocks import StagedProgram
from spdsl.expand.entries import Entries
from spdsl.ir.algebra import random_text
from spdsl.ir.past import reached_from, remembered
from spdsl.ir.random import Random, StandIn, meant_by
from spdsl.numeric import Floats, Ints, distinct_rows, starts_of
from spdsl.solve.policy.horizon import Step
from spdsl.solve.policy.stopping import Unsuited
from spdsl.tree.evaluate import Evaluator, worked_out
from spdsl.tree.factored import LawTree
from spdsl.tree.laws import chain_in, elements_in
from spdsl.tree.nodes import Tree

# Remembered values may multiply a stage's nodes to so many, and its outcomes to so many. Each node is trained apart.
_MOST_NODES, _MOST_OUTCOMES = 200, 50_000


class TreeGraph:
    """Each node of the tree is an outcome, and a node of the graph too."""

    is_tree = True

    def __init__(self, staged: StagedProgram, tree: Tree) -> None:
        self._tree = tree
        self._evaluator = Evaluator(tree, staged.stage_of)
        self._conditional, self.steps, above = list[Floats](), list[Step](), np.ones(1)
        for stage, level in enumerate(tree.levels):
            total, order = above[level.parent], np.argsort(level.parent, kind="stable")
            self._conditional.append(np.divide(level.probability, total, out=level.conditional.copy(), where=total > 0))
            # The last stage has no future, so there one node serves all.
            targets = np.arange(len(level)) * (stage < tree.stage_count - 1)
            starts = starts_of(np.bincount(level.parent, minlength=len(above)))
            self.steps.append(Step(starts, order, self._conditional[-1][order], targets))
            above = level.probability

    def varying(self, entries: Entries, stage: int) -> Floats:
        table = np.empty((self._tree.node_counts[stage], len(entries.expressions)))
        for slot, (_, expression, span) in enumerate(entries.random()):
            known = max(stage, self._evaluator.stage_of(expression))
            values = self._evaluator.at(expression, known, span)
            for later in range(known, stage, -1):
                values = self._tree.gather(self._conditional[later] * values, later, later - 1)
            table[:, slot] = values
        return table


class Signs(NamedTuple):
    """What tells a stage's nodes apart: some random values, and a row of them for each node."""

    values: list[Random]
    table: Floats


class _Level(NamedTuple):
    step: Step
    # By outcome: the values worked out so far, the tree's own outcome, and a node before that leads to it.
    known: dict[Random, Floats]
    drawn: Ints
    sources: Ints
    # By node: an outcome that leads to it, and the chain's state.
    examples: Ints
    states: Ints


class LawGraph:
    """It raises Unsuited if the stages remember too much. No cost may be revealed later than its decision."""

    is_tree = False

    def __init__(self, staged: StagedProgram, tree: LawTree) -> None:
        if len(tree.outcomes(0)) > 1:
            raise Unsuited("its chain has several states in the first stage; start it in the second")
        self._staged, self._tree = staged, tree
        self._uses = list(_uses_of(staged))
        self._fitted = fitted_in(tree)
        uses = [(stage, expression) for stage, expression, _ in self._uses]
        self._memory = remembered(uses, staged.stage_of, tree.stage_count, self._fitted)
        self._first = {node for node in reached_from(e for _, e in uses) if staged.stage_of(node) == 0}
        self._levels: list[_Level] = []
        if any(self._memory):
            self._levels = self._all_levels()
        if staged.cycle and (memory := self._memory[staged.cycle.first - 1]):
            raise Unsuited(f"{self._use_of(memory[0])} comes from before the cycle; keep that value in a variable")

    @cached_property
    def levels(self) -> list[_Level]:
        return self._levels or self._all_levels()

    @cached_property
    def steps(self) -> list[Step]:
        return [level.step for level in self.levels]

    def _all_levels(self) -> list[_Level]:
        levels: list[_Level] = []
        for stage in range(self._tree.stage_count):
            levels.append(self._level(stage, levels[-1] if stage else None))
        return levels

    def _level(self, stage: int, above: _Level | None) -> _Level:
        tree, memory = self._tree, self._memory[stage]
        before, inherited = above.states if above else np.zeros(1, np.int64), self._memory[stage - 1] if stage else []
        law, states = tree.outcomes(stage), tree.states(stage)
        if inherited and len(before) * len(law) > _MOST_OUTCOMES:
            raise self._too_much(inherited)
        transitions = tree.transitions(stage)[before][:, states]
        sources, drawn = np.nonzero(transitions)
        starts = starts_of(np.bincount(sources, minlength=len(before)))
        chances, outcomes = transitions[sources, drawn] * law.probabilities[drawn], np.arange(len(drawn))
        if not inherited:
            outcomes, drawn, sources = drawn, np.arange(len(law)), transitions.argmax(axis=0)
        values = law.values if len(drawn) == len(law) and not inherited else law.values[drawn]
        known: dict[Random, Floats] = dict(zip(map(meant_by, law.elements), values.T, strict=True))
        if above:
            known |= {node: above.known[node][above.examples[sources]] for node in inherited}
        known |= {node: np.broadcast_to(value, len(drawn)) for node, value in self._certain.items()}
        chain, has_future = chain_in(tree.laws[stage]), stage < tree.stage_count - 1 or self._staged.cycle
        if memory or (chain and has_future):
            examples, targets = distinct_rows(np.column_stack([states[drawn], *worked_out(memory, known, len(drawn))]))
            if len(examples) > max(_MOST_NODES, len(chain or ())):
                raise self._too_much(memory)
        else:
            examples, targets = np.zeros(1, np.int64), np.zeros(len(drawn), np.int64)
        step = Step(starts, outcomes, chances, targets)
        return _Level(step, known, drawn, sources, examples, states[drawn[examples]])

    @cached_property
    def _certain(self) -> dict[Random, float]:
        """The first stage has one outcome."""
        evaluator = Evaluator(self._tree.path(0, 0), self._staged.stage_of)
        return {node: float(evaluator.unchecked(node)[0]) for node in self._first}

    def varying(self, entries: Entries, stage: int) -> Floats:
        level = self.levels[stage]
        table = np.empty((len(level.drawn), len(entries.expressions)))
        for slot, values in enumerate(worked_out(entries.expressions, level.known, len(table))):
            if np.isnan(values).any():
                # On one path that gets there, the evaluator names the cause.
                path = self._tree.along(self._route_to(stage, int(np.isnan(values).argmax())))
                Evaluator(path, self._staged.stage_of).at(entries.expressions[slot], stage, entries.spans[slot])
            table[:, slot] = values
        return table

    def _route_to(self, stage: int, outcome: int) -> list[int]:
        route: list[int] = []
        for earlier in range(stage, -1, -1):
            level = self.levels[earlier]
            route.insert(0, int(level.drawn[outcome]))
            outcome = self.levels[earlier - 1].examples[level.sources[outcome]] if earlier else 0
        return route

    def drawn(self, stage: int) -> Ints:
        """The tree's own outcome, for each of the graph's."""
        return self.levels[stage].drawn

    def outcomes_along(self, route: Sequence[int]) -> list[int]:
        outcomes, node = list[int](), 0
        for level, drawn in zip(self.levels, route, strict=False):
            possible, _ = level.step.after(node)
            outcomes.append(int(possible[level.drawn[possible].searchsorted(drawn)]))
            node = int(level.step.targets[outcomes[-1]])
        return outcomes

    def signs(self, stage: int) -> Signs:
        level, chain = self.levels[stage], chain_in(self._tree.laws[stage])
        telling = chain.elements[: len(chain.elements) - chain.averaged] if chain else ()
        values = list(dict.fromkeys([*map(meant_by, telling), *self._memory[stage]])) * (len(level.examples) > 1)
        columns = [level.known[value][level.examples] for value in values]
        return Signs(values, np.array(columns).reshape(len(values), len(level.examples)).T)

    def returns(self) -> Ints:
        """For each node of a cycle's last stage, the one that it stands for in the stage before the cycle."""
        assert self._staged.cycle is not None
        before, last = self.levels[self._staged.cycle.first - 1].states, self.levels[-1].states
        if len(before) > 1 and len(last) != len(before):
            raise Unsuited(f"its chain enters the cycle from {len(before)} states, but leaves it in {len(last)}")
        return np.argsort(before)[last] if len(before) > 1 else np.zeros(len(last), np.int64)

    def _use_of(self, value: Random) -> str:
        stage_of, number = self._staged.stage_of, self._staged.first_number
        stage, used, span = next(
            use for use in self._uses if use[0] > stage_of(value) and value in reached_from([use[1]], self._fitted)
        )
        names = self._staged.program.random_names()
        named = next((node for node in reached_from([used])[::-1] if node in names), None)
        text, line = names[named] if named else random_text(used), f" on line {span.line}" if span else ""
        return f"{text}, which is used in stage {stage + number}{line},"

    def _too_much(self, memory: list[Random]) -> Unsuited:
        latest = max(memory, key=self._staged.stage_of)
        return Unsuited(
            f"{self._use_of(latest)} depends on earlier stages in too many ways; approximate it with spgenlattice, "
            "or keep what it needs of the past in a variable"
        )


def fitted_in(tree: LawTree) -> set[Random]:
    """The expressions whose values the tree gives outright."""
    return {element.original for laws in tree.laws for element in elements_in(laws) if isinstance(element, StandIn)}


def _uses_of(staged: StagedProgram) -> Iterator[tuple[int, Random, Span | None]]:
    for stage, block in enumerate(staged.blocks):
        for entries in (block.coefficients, block.rhs):
            yield from ((stage, expression, span) for _, expression, span in entries.random())
    objective = staged.objective
    for position, expression, span in objective.coefficients.random():
        yield int(staged.column_stages[objective.columns[position]]), expression, span
