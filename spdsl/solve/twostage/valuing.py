"""The expected cost of the second stage at a first-stage state, with its gradient, by groups of scenarios.

Where a few stored bases solve nearly all the scenarios, a pass over them costs too little to economize on. Elsewhere
each LP counts, and a state is valued only as exactly as is needed (Wolf, Fabian, Koberstein and Suhl, 2014): from
stored planes first, and then by solving a batch at a time, until it is clear that it cannot win.
"""

from __future__ import annotations

import math
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from spdsl.numeric import Floats, Ints, sum_by
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.stopping import Inconclusive
from spdsl.solve.policy.subproblems import Infeasible, Subproblem
from spdsl.solve.twostage.bundles import Arrangement
from spdsl.solve.twostage.recourse import Optima
from spdsl.solve.twostage.shortlists import Shortlists
from spdsl.solve.workers import Workers
from spdsl.tree.sampling import Stream, generator

# More groups, each with its own cuts, take fewer iterations but make the master larger.
_MOST_GROUPS = 100
# Stored planes make iterations cheap, so there the master is kept smaller.
_SPARING_GROUPS = 64
# More LPs than the first take too much memory at once, and fewer than the second are not worth another thread.
_LARGEST_BATCH, _SMALLEST_SHARE = 32_768, 8192
# From so many scenarios it pays to solve a sample of one in so many first, even with stored bases.
_MANY_SCENARIOS, _SAMPLED_SHARE = 20_000, 30
# Stored bases are tried on so many scenarios, and suit a problem if they leave HiGHS no more than this share.
_PROBED, _LEFT_OVER = 400, 0.1
# Each sample is so many times the one before. The first has so many scenarios, or so many rows and columns.
_GROWTH, _SMALLEST_SAMPLE, _SAMPLE_LINES = 4, 48, 30_000
# A pass has about so many batches.
_BATCHES = 16


class Share(NamedTuple):
    """Probability-weighted totals by group; and each scenario's own value and decisions, if they were asked for.
    Unless it `is_exact`, the totals are only bounds from below."""

    totals: Floats
    gradients: Floats
    values: Floats | None = None
    decisions: Floats | None = None
    is_exact: bool = True
    took_solves: bool = True


@dataclass
class Tally:
    scenarios: int
    solved: int = 0

    @property
    def passes(self) -> float:
        return self.solved / self.scenarios


class Valuer(Protocol):
    # Those of all the scenarios, and of each of its groups.
    probabilities: Floats
    weights: Floats
    # The LPs that it and its samples have solved.
    tally: Tally
    # Whether a state is tried on as few scenarios as can be at first, which suits states that are mostly far off.
    starts_small: bool

    def value(self, state: Floats, ceiling: float, in_full: bool, deadline: float) -> Share | Infeasible:
        """It need not be exact once the total seems to be above the `ceiling`."""

    def samples(self, seed: int) -> list[Valuer]:
        """Cheaper ones to start from, smallest first."""


def suits_stored_bases(stage: Stage, state: Floats | None, deadline: float) -> bool:
    """Tried on scenarios spread over them all."""
    count, problem = len(stage.varying_rhs.values), Subproblem(stage, pivots_together=False)
    if not problem.has_bases or state is None:
        return problem.has_bases
    scenarios = np.unique(np.linspace(0, count - 1, _PROBED).astype(np.int64))
    with suppress(Inconclusive):
        for some in np.array_split(generator(0).permutation(scenarios), min(_BATCHES, len(scenarios))):
            problem.solve(some, state[None], deadline)
            if problem.lp.solves > _LEFT_OVER * _PROBED:
                return False
    return True


class Thorough:
    """Solves every scenario at every state."""

    def __init__(self, workers: Workers, probabilities: Floats, scenarios: Ints | None = None) -> None:
        count = len(probabilities)
        self._workers, self.probabilities, self._scenarios = workers, probabilities, scenarios
        self._groups = np.arange(count) * min(count, _MOST_GROUPS) // count
        self.weights, self.tally = sum_by(self._groups, probabilities, 0), Tally(count)
        self.starts_small = False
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

    def value(self, state: Floats, ceiling: float, in_full: bool, deadline: float) -> Share | Infeasible:
        tasks, groups = [], []
        for first, last in zip(self._ends, self._ends[1:], strict=False):
            starts = np.flatnonzero(np.diff(self._groups[first:last], prepend=-1))
            scenarios = range(first, last) if self._scenarios is None else self._scenarios[first:last]
            tasks.append((scenarios, starts, self.probabilities[first:last], state, in_full, deadline))
            groups.append(self._groups[first + starts])
        parts = []
        self.tally.solved += len(self.probabilities)
        for part in self._workers.map("relaxed", tasks):
            if isinstance(part, Infeasible):
                return part
            parts.append(part)
        totals, gradients, values, decisions = zip(*parts, strict=True)
        sums = [sum_by(np.concatenate(groups), np.concatenate(own), len(self.weights)) for own in (totals, gradients)]
        details = (np.concatenate(values), np.concatenate(decisions)) if in_full else (None, None)
        return Share(sums[0], sums[1], *details)


class Sparing:
    """Solves only what it must. Its *rows* are the scenarios of all the bundles, in turn; a sample has the first."""

    def __init__(self, workers: Workers, probabilities: Floats, stage: Stage, arrangement: Arrangement) -> None:
        self._workers, self.probabilities, self._stage = workers, probabilities, stage
        self._scenarios, self._places = arrangement.scenarios.ravel(), arrangement.places.ravel()
        self._all_bundles, self._size = arrangement.scenarios.shape
        self._known = Shortlists(stage, self._scenarios)
        self.tally = Tally(len(probabilities))
        self.starts_small = False
        self._take_every(1)

    def _take_every(self, stride: int) -> None:
        """Each scenario that is taken stands for the like ones that follow it."""
        places, count = self._places, len(self.probabilities)
        self._bundles, self._turn = math.ceil(self._all_bundles / stride), 0
        chances = np.where(places < count, self.probabilities[self._scenarios], 0)
        by_place = sum_by(places - places % self._all_bundles % stride, chances, len(places))
        taken = places[: self._bundles * self._size]
        self._chances, self._order = by_place[taken], np.argsort(taken)
        self._starts = np.unique(np.linspace(0, len(taken), _SPARING_GROUPS, endpoint=False).astype(np.int64))
        self.weights = np.add.reduceat(self._chances[self._order], self._starts)

    def samples(self, seed: int) -> list[Valuer]:
        found, stride = list[Valuer](), _GROWTH
        lines = self._stage.own.height + self._stage.own.width
        smallest = max(min(_SMALLEST_SAMPLE, _SAMPLE_LINES / max(lines, 1)), 2 * self._size)
        while len(self.probabilities) >= stride * smallest:
            found.insert(0, sample := copy(self))
            sample._take_every(stride)
            stride *= _GROWTH
        return found

    def _totals(self, heights: Floats, is_exact: bool) -> Share:
        chances, order = self._chances[self._order], self._order
        gradients = np.add.reduceat(chances[:, None] * self._known.gradients(order), self._starts)
        return Share(np.add.reduceat(chances * heights[order], self._starts), gradients, is_exact=is_exact)

    def value(self, state: Floats, ceiling: float, in_full: bool, deadline: float) -> Share | Infeasible:
        known, count, lanes = self._known, len(self._chances), self._workers.count
        known.move_to(state, count)
        is_open, values = np.ones(len(self._scenarios), bool), np.empty(count)
        decisions = np.empty((len(self.probabilities), self._stage.own.width)) if in_full else None
        most, done, surprise = lanes * math.ceil(self._bundles / _BATCHES / lanes), 0, 0.0
        while done < self._bundles:
            if np.isfinite(known.heights[:count]).all():
                total = float(self._chances @ known.heights[:count])
                if total + surprise * (self._bundles - done) >= ceiling:
                    return self._totals(known.heights, is_exact=False)._replace(took_solves=done > 0)
            if not done and count < len(self._scenarios):
                known.move_to(state, min(_GROWTH * count, len(self._scenarios)))
            step = min(max(done, lanes), most) if self.starts_small and ceiling < math.inf else most
            bundles = (self._turn + np.arange(min(step, self._bundles - done))) % self._bundles
            if isinstance(found := self._solve(bundles, state, deadline), Infeasible):
                return found
            rows, optima = found
            surprise = float(self._chances[rows] @ np.nan_to_num(optima.values - known.heights[rows], posinf=0)) / len(
                bundles
            )
            values[rows], is_open[rows] = optima.values, False
            known.add(rows, optima.values, optima.slopes, np.flatnonzero(is_open[: len(known.heights)]))
            if decisions is not None:
                decisions[self._scenarios[rows]] = optima.decisions
            self._turn, done = (self._turn + len(bundles)) % self._bundles, done + len(bundles)
        share = self._totals(values, is_exact=True)
        if decisions is None:
            return share
        by_scenario = np.empty(len(decisions))
        by_scenario[self._scenarios] = values
        return share._replace(values=by_scenario, decisions=decisions)

    def _solve(self, bundles: Ints, state: Floats, deadline: float) -> tuple[Ints, Optima] | Infeasible:
        """A bundle always goes to the same worker, which has its basis."""
        lanes = [bundles[bundles % self._workers.count == lane] for lane in range(self._workers.count)]
        parts = list(self._workers.map("bundled", [(own.tolist(), state, deadline) for own in lanes]))
        self.tally.solved += self._size * len(bundles)
        if failures := [part for part in parts if isinstance(part, Infeasible)]:
            return failures[0]._replace(cuts=reduce(Cuts.joined, [failure.cuts for failure in failures]))
        rows = (self._size * np.concatenate(lanes)[:, None] + np.arange(self._size)).ravel()
        return rows, Optima._make(map(np.concatenate, zip(*parts, strict=True)))
