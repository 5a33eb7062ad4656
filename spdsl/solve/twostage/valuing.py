"""The expected cost of the second stage at a first-stage state, with its gradient, by groups of scenarios.

Where a few stored bases solve nearly all the scenarios, a pass over them costs too little to economize on.
Elsewhere each LP counts: see `sparing`.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from spdsl.numeric import Floats, Ints, sum_by
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.stopping import Inconclusive
from spdsl.solve.policy.subproblems import Infeasible, Subproblem
from spdsl.solve.workers import Workers
from spdsl.tree.sampling import Stream, generator

# More groups, each with its own cuts, take fewer iterations but make the master larger.
_MOST_GROUPS = 100
# More LPs than the first take too much memory at once, and fewer than the second are not worth another thread.
_LARGEST_BATCH, _SMALLEST_SHARE = 32_768, 8192
# From so many scenarios it pays to solve a sample of one in so many first, even with stored bases.
_MANY_SCENARIOS, _SAMPLED_SHARE = 20_000, 30
# Stored bases are tried on this share of the scenarios, within these numbers and in so many batches. They suit a
# problem if they leave HiGHS no more than the last share of those.
_PROBED_SHARE, _FEWEST_PROBED, _MOST_PROBED, _PROBES, _LEFT_OVER = 0.05, 400, 4000, 16, 0.1
# An LP of so few cells has few bases.
_TINY = 400


class Share(NamedTuple):
    """Probability-weighted totals by group; and each scenario's own value and decisions, if they were asked for.
    Unless it `is_exact`, the totals are only bounds from below."""

    totals: Floats
    gradients: Floats
    values: Floats | None = None
    decisions: Floats | None = None
    is_exact: bool = True
    took_solves: bool = True
    # Whether the scenarios that were solved show the totals to be all but exact.
    is_close: bool = False


@dataclass
class Tally:
    scenarios: int
    solved: int = 0

    @property
    def passes(self) -> float:
        return self.solved / self.scenarios


class Wanted(NamedTuple):
    """How much is asked of a valuation."""

    # Each scenario's own value and decisions.
    in_full: bool = True
    # It need not be exact once the total seems to be above this.
    to_beat: float = math.inf
    # Nor once the total is far enough below that for the remaining scenarios to be unlikely to matter.
    may_guess: bool = False
    # Whether to try very few scenarios first, which suits a state that is likely to be far off.
    starts_small: bool = False


class Valuer(Protocol):
    # Those of all the scenarios, and of each of its groups.
    probabilities: Floats
    weights: Floats
    # The LPs that it and its samples have solved.
    tally: Tally

    def value(self, state: Floats, wanted: Wanted, deadline: float) -> Share | Infeasible: ...

    def samples(self, seed: int) -> list[Valuer]:
        """Cheaper ones to start from, smallest first."""


def suits_stored_bases(stage: Stage, state: Floats | None, deadline: float) -> bool:
    """Tried on scenarios spread over them all. With no feasible state to try, only its size can tell."""
    count, problem = len(stage.varying_rhs.values), Subproblem(stage, pivots_together=False)
    is_tiny = problem.has_bases and stage.own.height * stage.own.width <= _TINY
    if not problem.has_bases or state is None:
        return is_tiny
    probed = int(np.clip(_PROBED_SHARE * count, _FEWEST_PROBED, _MOST_PROBED))
    scenarios = np.unique(np.linspace(0, count - 1, probed).astype(np.int64))
    with suppress(Inconclusive):
        for some in np.array_split(generator(0).permutation(scenarios), min(_PROBES, len(scenarios))):
            if isinstance(problem.solve(some, state[None], deadline), Infeasible):
                return is_tiny
            if problem.lp.solves > _LEFT_OVER * probed:
                return False
    return True


class Thorough:
    """Solves every scenario at every state."""

    def __init__(self, workers: Workers, probabilities: Floats, scenarios: Ints | None = None) -> None:
        count = len(probabilities)
        self._workers, self.probabilities, self._scenarios = workers, probabilities, scenarios
        self._groups = np.arange(count) * min(count, _MOST_GROUPS) // count
        self.weights, self.tally = sum_by(self._groups, probabilities, 0), Tally(count)
        lanes = max(min(workers.count, count // _SMALLEST_SHARE), 1)
        self._ends = np.linspace(0, count, 1 + lanes * math.ceil(count / lanes / _LARGEST_BATCH)).astype(int).tolist()

    def samples(self, seed: int) -> list[Valuer]:
        probabilities, random = self.probabilities, generator(seed, Stream.STARTING_SAMPLE)
        if len(probabilities) < _MANY_SCENARIOS:
            return []
        count, total = len(probabilities) // _SAMPLED_SHARE, probabilities.sum()
        chosen = random.choice(len(probabilities), count, p=probabilities / total)
        sample = Thorough(self._workers, np.full(count, total / count), chosen)
        sample.tally = self.tally
        return [sample]

    def value(self, state: Floats, wanted: Wanted, deadline: float) -> Share | Infeasible:
        tasks, groups = [], []
        for first, last in zip(self._ends, self._ends[1:], strict=False):
            starts = np.flatnonzero(np.diff(self._groups[first:last], prepend=-1))
            scenarios = range(first, last) if self._scenarios is None else self._scenarios[first:last]
            tasks.append((scenarios, starts, self.probabilities[first:last], state, wanted.in_full, deadline))
            groups.append(self._groups[first + starts])
        parts = []
        self.tally.solved += len(self.probabilities)
        for part in self._workers.map("relaxed", tasks):
            if isinstance(part, Infeasible):
                return part
            parts.append(part)
        totals, gradients, values, decisions = zip(*parts, strict=True)
        sums = [sum_by(np.concatenate(groups), np.concatenate(own), len(self.weights)) for own in (totals, gradients)]
        details = (np.concatenate(values), np.concatenate(decisions)) if wanted.in_full else (None, None)
        return Share(sums[0], sums[1], *details)
