"""Risk measures and chance constraints, as the model states them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spdsl.errors import Span
from spdsl.ir.linear import Linear
from spdsl.numeric import Floats, Ints, sum_by

UPPER, LOWER = 1, -1


@dataclass(frozen=True, eq=False)
class Measure:
    """A number that sums up an expression over the whole tree. In a `Linear` it stands as a stage-1 variable."""

    kind: Literal["expected", "cvar", "worst"]
    subject: Linear
    level: float
    # The variables for CVaR's value at risk, and for how far each node is beyond it.
    threshold: int
    excess: int

    def of(self, values: Floats, probabilities: Floats, tail: int) -> float:
        if self.kind == "expected":
            return float(probabilities @ values)
        if self.kind == "worst":
            return float(tail * (tail * values).max())
        order = np.argsort(-tail * values)
        shares = np.diff(np.minimum(np.cumsum(probabilities[order]), 1 - self.level), prepend=0)
        return float(shares @ values[order] / shares.sum())


class NestedRisk(NamedTuple):
    """Each node values its branches at `(1 - weight) * mean + weight * CVaR`. The level 1 is the worst branch."""

    weight: float
    level: float

    def tilted(self, chances: Floats, costs: Floats, nodes: Ints) -> Floats:
        """The chances of some branches, changed so that their mean cost is what their node values them at."""
        order = np.lexsort((np.where(chances > 0, -costs, np.inf), nodes))
        own, node = chances[order], nodes[order]
        is_worst = np.append(True, node[1:] != node[:-1])
        masses, shares = sum_by(node, own, 0)[node], np.empty(len(order))
        if self.level == 1:
            shares[order] = masses * is_worst
        else:
            worse = np.cumsum(own) - own
            worse -= np.maximum.accumulate(worse * is_worst)
            shares[order] = np.clip((1 - self.level) * masses - worse, 0, own) / (1 - self.level)
        return (1 - self.weight) * chances + self.weight * shares


@dataclass(frozen=True, eq=False)
class Chance:
    """Rows that must hold together with at least this probability. The binary `flag` is 1 where they need not."""

    rows: tuple[Linear, ...]
    probability: float
    flag: int
    span: Span | None
