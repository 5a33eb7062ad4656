"""Evaluates random expressions at all the nodes of a stage at once.

An undefined result is NaN and spreads upwards, except through the branch that `spif` does not take.
Only when a value in use is undefined do we go back down to find the cause.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from spdsl.errors import MmspError, ModelError, Span, listing
from spdsl.ir.algebra import random_text
from spdsl.ir.random import Coefficient, Element, Operation, Random, elements_of, in_dependency_order, meant_by
from spdsl.ir.stages import RandomStages
from spdsl.numeric import Floats
from spdsl.tree.nodes import Tree

_TOLERANCE = 1e-13


def _test(holds: Callable[[Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a - b), np.nan, holds(a - b))


def _choose(condition: Any, a: Any, b: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _truth(a: Any) -> Any:
    return _choose(a, 1.0, 0.0)


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda a, b: np.where(np.isnan(a + b), np.nan, np.power(a, b)),
    "neg": np.negative,
    "abs": np.abs,
    "ceil": np.ceil,
    "floor": np.floor,
    "round": lambda a: np.copysign(np.floor(np.abs(a) + 0.5), a),
    "exp": np.exp,
    "ln": np.log,
    "log": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "spif": _choose,
    "and": lambda a, b: _choose(a, _truth(b), 0.0),
    "or": lambda a, b: _choose(a, 1.0, _truth(b)),
    "not": lambda a: _choose(a, 0.0, 1.0),
    "<=": _test(lambda gap: gap <= _TOLERANCE),
    ">=": _test(lambda gap: gap >= -_TOLERANCE),
    "<": _test(lambda gap: gap < -_TOLERANCE),
    ">": _test(lambda gap: gap > _TOLERANCE),
    "=": _test(lambda gap: abs(gap) <= _TOLERANCE),
    "<>": _test(lambda gap: abs(gap) > _TOLERANCE),
}


def _applied(node: Operation, operands: Iterable[Any], count: int) -> Floats:
    result = OPERATORS[node.operator](*operands)
    return np.broadcast_to(np.where(np.isinf(result), np.nan, result), count)


def worked_out(roots: Sequence[Random], known: dict[Random, Floats], count: int) -> list[Floats]:
    """Their values in `count` cases, from those of some of their parts. All that is found is added to `known`."""
    with np.errstate(all="ignore"):
        for node in in_dependency_order(roots, known.__contains__):
            parts = (known[part] if isinstance(part, Random) else part for part in node.operands)
            known[node] = _applied(node, parts, count) if isinstance(node, Operation) else np.full(count, np.nan)
    return [known[root] for root in roots]


class Evaluator:
    """The values of random expressions on one tree. Shared parts are computed once."""

    def __init__(self, tree: Tree, stage_of: RandomStages) -> None:
        self.tree = tree
        self.stage_of = stage_of
        self._values: dict[Random, Floats] = {}
        self._columns = [{meant_by(element): k for k, element in enumerate(level.elements)} for level in tree.levels]

    def at(self, value: Coefficient, stage: int, span: Span | None = None) -> Floats:
        """The value at each node of `stage`, by which it must be known. `span` is where it is used."""
        if not isinstance(value, Random):
            return np.full(self.tree.node_counts[stage], float(value))
        own, values = self.stage_of(value), self.unchecked(value)
        if np.isnan(values).any():
            raise self._explain(value, own, int(np.argmax(np.isnan(values))), span)
        return self.tree.lift(values, own, stage)

    def unchecked(self, value: Random) -> Floats:
        """At the nodes of its own stage, with NaN where it is undefined."""
        if value not in self._values:
            with np.errstate(all="ignore"):
                for node in in_dependency_order([value], self._values.__contains__):
                    self._values[node] = self._compute(node)
        return self._values[value]

    def _compute(self, node: Random) -> Floats:
        stage = self.stage_of(node)
        level = self.tree.levels[stage]
        if node in self._columns[stage]:
            return level.values[:, self._columns[stage][node]]
        if isinstance(node, Element):
            return np.full(len(level), np.nan if stage else 0.0)
        assert isinstance(node, Operation)
        return _applied(node, (self._operand(part, stage) for part in node.operands), len(level))

    def _operand(self, part: Coefficient, stage: int) -> Floats | float:
        if isinstance(part, Random):
            return self.tree.lift(self._values[part], self.stage_of(part), stage)
        return float(part)

    def _at_node(self, part: Coefficient, stage: int, node: int) -> float:
        if not isinstance(part, Random):
            return float(part)
        return float(self._values[part][self.tree.ancestors(stage, self.stage_of(part))[node]])

    def _explain(self, culprit: Random, stage: int, node: int, span: Span | None) -> ModelError:
        operands: list[float] = []
        while isinstance(culprit, Operation):
            span = culprit.span or span
            operands = [self._at_node(part, stage, node) for part in culprit.operands]
            undefined = [position for position, value in enumerate(operands) if np.isnan(value)]
            if culprit.operator == "spif" and undefined and undefined[0] > 0:
                undefined = [1 if operands[0] else 2]
            if not undefined or not isinstance(part := culprit.operands[undefined[0]], Random):
                break
            culprit = part
        own = self.stage_of(culprit)
        place = self.tree.place(own, int(self.tree.ancestors(stage, own)[node]))
        if not isinstance(culprit, Operation):
            return ModelError(
                f"the random element {culprit} has no value {place}",
                span,
                "give it values, with spsetdist, spsetrand or spsetrandatnode, before the tree is generated",
            )
        known = [f"{element} = {self._at_node(element, stage, node):g}" for element in elements_of([culprit])]
        where = f"{place}, where {listing(known, 4)}" if known else place
        if culprit.operator == "/" and operands[1] == 0:
            return MmspError(110, f"{random_text(culprit.operands[1])} is 0 {where}", span)
        return ModelError(f"{random_text(culprit)} is not a finite number {where}", span)
