"""A vector of numbers of which some are random."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spdsl.errors import Span
from spdsl.ir.random import Coefficient, Random
from spdsl.numeric import Flags, Floats, Ints
from spdsl.tree.evaluate import Evaluator


@dataclass
class Entries:
    """`constant` holds every entry, with 0 at the positions `varying`, which `expressions` fill in."""

    constant: Floats
    varying: Ints
    expressions: list[Random]
    spans: list[Span | None]

    def __len__(self) -> int:
        return len(self.constant)

    @classmethod
    def certain(cls, values: Floats) -> Entries:
        return cls(values, np.zeros(0, np.int64), [], [])

    @classmethod
    def of(cls, values: Sequence[Coefficient], span_of: Callable[[int], Span | None]) -> Entries:
        try:
            return cls.certain(np.array(values, float))
        except TypeError:
            random = {k: value for k, value in enumerate(values) if isinstance(value, Random)}
            constant = np.array([0.0 if isinstance(value, Random) else value for value in values], float)
            return cls(constant, np.array(list(random)), list(random.values()), [span_of(k) for k in random])

    def take(self, positions: Ints | Flags) -> Entries:
        if positions.dtype == bool and positions.all():
            return self
        if not self.expressions:
            return Entries.certain(self.constant[positions])
        slots = np.full(len(self), -1)
        slots[self.varying] = np.arange(len(self.varying))
        slots = slots[positions]
        chosen = slots[slots >= 0].tolist()
        return Entries(
            self.constant[positions],
            np.flatnonzero(slots >= 0),
            [self.expressions[slot] for slot in chosen],
            [self.spans[slot] for slot in chosen],
        )

    def where(self, flags: Flags, others: Entries) -> Entries:
        """These entries where flagged, and elsewhere the others."""
        return self.joined(others).take(np.arange(len(self)) + len(self) * ~flags)

    def joined(self, others: Entries) -> Entries:
        return Entries(
            np.append(self.constant, others.constant),
            np.append(self.varying, len(self) + others.varying),
            self.expressions + others.expressions,
            self.spans + others.spans,
        )

    def random(self) -> Iterator[tuple[int, Random, Span | None]]:
        """The position, the expression and the place in the model of each random entry."""
        return zip(self.varying.tolist(), self.expressions, self.spans, strict=True)

    def replacing(self, changes: Mapping[int, Coefficient]) -> Entries:
        """The positions are those of random entries."""
        if not changes:
            return self
        values: list[Coefficient] = self.constant.tolist()
        for position, expression, _ in self.random():
            values[position] = changes.get(position, expression)
        return Entries.of(values, dict(zip(self.varying.tolist(), self.spans, strict=True)).get)

    def varying_by_node(self, evaluator: Evaluator, stage: int) -> Floats:
        """The random entries: a row per node of the stage."""
        values = np.empty((evaluator.tree.node_counts[stage], len(self.expressions)))
        for slot, (expression, span) in enumerate(zip(self.expressions, self.spans, strict=True)):
            values[:, slot] = evaluator.at(expression, stage, span)
        return values

    def weighted(self, evaluator: Evaluator, stage: int) -> Floats:
        """Each entry times the probability, by node of the stage. One that is revealed later is added up
        over the node's descendants."""
        tree = evaluator.tree
        weights = np.outer(tree.levels[stage].probability, self.constant)
        for position, expression, span in zip(self.varying, self.expressions, self.spans, strict=True):
            known = max(stage, evaluator.stage_of(expression))
            weighted = tree.levels[known].probability * evaluator.at(expression, known, span)
            weights[:, position] = tree.gather(weighted, known, stage)
        return weights

    def by_node(self, evaluator: Evaluator, stage: int) -> Floats:
        """All entries: a row per node of the stage. The result must not be written to."""
        return self.filled(self.varying_by_node(evaluator, stage))

    def filled(self, varying: Floats) -> Floats:
        """All entries, with a row for each row of the random ones. The result must not be written to."""
        shape = (len(varying), len(self))
        if not self.expressions:
            return np.broadcast_to(self.constant, shape)
        values = np.empty(shape)
        values[:] = self.constant
        values[:, self.varying] = varying
        return values
