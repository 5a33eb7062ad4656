"""Whether a policy can always go on, whatever happens.

Sampling finds only the likely ways to run dry, so the policy is also led along extreme paths. That gives the
feasibility cuts, but no proof. The proof is by convexity: the states from which a stage is feasible for every outcome
are a convex set, so if it holds the corners of a box around all the states that can arrive, it holds them all.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from spdsl.expand.blocks import row_bounds
from spdsl.expand.matrix import Extension
from spdsl.numeric import Flags, Floats, Ints, grouped, sum_by
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.passes import Passes
from spdsl.solve.policy.stages import Stage
from spdsl.solve.policy.stopping import Inconclusive
from spdsl.solve.policy.subproblems import Batch, Infeasible, Subproblem, Unbounded
from spdsl.solve.rewrites.propagation import propagated_bounds

# So many of a stage's random numbers each get a path on which they are always highest, and one where lowest.
_MOST_FOLLOWED = 8
# A proof that would take more LPs than this for one node is not tried.
_MOST_CORNER_SOLVES = 4000
# In scaled units. Propagation widens a box by its rounding, which would put a corner just outside what is feasible.
_DECIMALS = 9


def extreme_scores(stages: list[Stage]) -> list[Floats]:
    """For each stage, a table of outcomes by paths: how well each suits that path."""
    tables = [np.hstack([part.values for part in (s.varying_rhs, s.varying_linking, s.varying_own)]) for s in stages]
    count, found = min(max(table.shape[1] for table in tables), _MOST_FOLLOWED), []
    for stage, table in zip(stages, tables, strict=True):
        spread = table.std(axis=0)
        scores = np.divide(table - table.mean(axis=0), spread, out=np.zeros(table.shape), where=spread > 0)
        # All of them at once; and the right sides, in the direction in which each row is harder to meet.
        pressure = scores[:, : len(stage.varying_rhs.rows)] @ stage.senses[stage.varying_rhs.rows]
        singles = scores[:, np.arange(count) % table.shape[1]] if table.shape[1] else np.zeros((len(table), count))
        ranked = np.column_stack([scores.sum(axis=1), pressure, singles])
        found.append(np.hstack([ranked, -ranked]))
    return found


class _Box(NamedTuple):
    lower: Floats
    upper: Floats

    def around(self, other: _Box) -> _Box:
        return _Box(np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper))


def first_doubt(passes: Passes, first: Floats, deadline: float) -> int | None:
    """The first stage that is not proven feasible for all that can arrive, when this state leaves the first. A corner
    that fails leaves its feasibility cuts."""
    horizon, boxes = passes.horizon, [_Box(first, first)]
    for number, (stage, step) in enumerate(zip(horizon.stages[1:], horizon.steps[1:], strict=True), 1):
        if horizon.cycle and number == horizon.cycle.first:
            returning = _returning(passes)
            boxes = [box.around(returning) for box in boxes]
        (sources, outcomes, _), leaving = step.branches(np.arange(len(boxes))), []
        for node in range(step.node_count):
            is_own, limits = step.targets[outcomes] == node, passes.limits(number, node)
            box = reduce(_Box.around, [boxes[k] for k in np.unique(sources[is_own])] or boxes)
            own = np.unique(outcomes[is_own])
            if len(own) and not isinstance(found := _at_corners(stage.only(own), limits, box, deadline), Batch):
                if isinstance(found, Infeasible) and len(boxes) == 1:
                    passes.add_limits(number - 1, 0, found.cuts)
                return number
            leaving.append(_reach(stage.only(own) if len(own) else stage, limits, box))
        boxes = leaving
    return None


def _returning(passes: Passes) -> _Box:
    """Around every state that the last stage of a cycle can hand back."""
    horizon, last = passes.horizon, len(passes.horizon.stages) - 1
    assert horizon.cycle is not None
    nodes, arriving = range(horizon.steps[last].node_count), _Box(*horizon.reach[last - 1])
    box = reduce(_Box.around, [_reach(horizon.stages[last], passes.limits(last, node), arriving) for node in nodes])
    rows, columns = np.nonzero(shift := horizon.cycle.states)
    return _Box(*(side[columns] * shift[rows, columns] for side in box))


def _at_corners(stage: Stage, limits: Cuts, box: _Box, deadline: float) -> Batch | Infeasible | None:
    """With integers, one choice of them has to serve every corner. Two are tried: all lowest, and all highest."""
    count, own = len(stage.varying_rhs.values), stage.own.without_objective()
    choices = [own.holding_integers(side) for side in (own.lower, own.upper) if np.isfinite(side[own.integer]).all()]
    for choice in choices if own.integer.any() else [own]:
        costless = replace(stage, own=choice, varying_cost=stage.varying_cost.emptied())
        if (corners := _corners(costless, limits, box, max(_MOST_CORNER_SOLVES // count, 1))) is None:
            return None
        hardest = _hardest(costless, limits)
        found = hardest and _solved(hardest, limits, corners, deadline)
        if not isinstance(found, Batch):
            found = _solved(costless, limits, corners, deadline)
        if isinstance(found, Batch) or (isinstance(found, Infeasible) and not own.integer.any()):
            return found
    return None


def _solved(stage: Stage, limits: Cuts, corners: Floats, deadline: float) -> Batch | Infeasible | Unbounded | None:
    problem, count = Subproblem(stage), len(stage.varying_rhs.values)
    problem.lp.catch_up(limits)
    try:
        return problem.solve(np.tile(np.arange(count), len(corners)), corners.repeat(count, axis=0), deadline)
    except Inconclusive:
        return None


def _hardest(stage: Stage, limits: Cuts) -> Stage | None:
    """With one made-up outcome that is harder to meet than all the real ones, where there is such a one."""
    sides, (can_rise, can_fall) = stage.varying_rhs, _absorbs(stage, limits)
    if len(stage.varying_own.rows) or len(stage.varying_linking.rows) or not (can_rise | can_fall)[sides.rows].all():
        return None
    values = np.where(can_rise[sides.rows], sides.values.min(axis=0), sides.values.max(axis=0))
    return replace(stage.only(np.zeros(1, np.int64)), varying_rhs=sides._replace(values=values[None]))


def _absorbs(stage: Stage, limits: Cuts) -> tuple[Flags, Flags]:
    """The rows whose right side can rise, and those where it can fall, without ever doing harm: by their sense, or by
    a column that can follow for ever and pushes each of its other rows in a way that is known to be harmless."""
    own, is_limited = stage.own, np.zeros(stage.own.width, bool)
    is_limited[stage.passed] = limits.slopes[:, len(stage.carried) :].any(axis=0)
    is_limited[stage.varying_own.columns] = True
    can_rise, can_fall, known = stage.senses < 0, stage.senses > 0, -1
    while known < (known := int(can_rise.sum() + can_fall.sum())):
        for sign, ends in ((1, own.upper), (-1, own.lower)):
            pushes = sign * own.values * (np.isinf(ends) & ~is_limited)[own.columns]
            is_harmful = ((pushes > 0) & ~can_fall[own.owners]) | ((pushes < 0) & ~can_rise[own.owners])
            pushes *= sum_by(own.columns, is_harmful, own.width)[own.columns] == is_harmful
            can_rise[own.owners[pushes > 0]] = can_fall[own.owners[pushes < 0]] = True
    return can_rise, can_fall


def _groups(stage: Stage, limits: Cuts, is_binding: Flags, linking: Flags) -> Ints:
    """A label for each part of the incoming state. Parts with different labels are not tied by any of these rows."""
    own, size = stage.own, linking.shape[1]
    uses = np.zeros((own.height + limits.size, size + own.width), bool)
    uses[: own.height, :size], uses[own.owners, size + own.columns] = linking, (own.lower < own.upper)[own.columns]
    uses[own.height :, np.append(stage.carried, size + stage.passed)] = limits.slopes != 0
    rows, columns = np.nonzero(uses & np.append(is_binding, np.ones(limits.size, bool))[:, None])
    labels = np.arange(uses.shape[1])
    while True:
        np.minimum.at(lowest := np.full(len(uses), len(labels)), rows, labels[columns])
        if (lowest[rows] == labels[columns]).all():
            return labels[:size]
        np.minimum.at(labels, columns, lowest[rows])


def _linking_range(stage: Stage) -> tuple[Floats, Floats]:
    least, most, (rows, columns, values) = stage.dense_linking(), stage.dense_linking(), stage.varying_linking
    least[rows, columns], most[rows, columns] = values.min(axis=0), values.max(axis=0)
    return least, most


def _corners(stage: Stage, limits: Cuts, box: _Box, most_corners: int) -> Floats | None:
    """Those of the box that could be infeasible; None if one is at infinity, or they are too many. Parts of the state
    that no row ties together go through their corners side by side."""
    (can_rise, can_fall), (least, most) = _absorbs(stage, limits), _linking_range(stage)
    # A higher state lowers the right side of a row in which its coefficient is positive.
    needs_upper = np.flatnonzero((((most > 0) & ~can_fall[:, None]) | ((least < 0) & ~can_rise[:, None])).any(axis=0))
    needs_lower = np.flatnonzero((((most > 0) & ~can_rise[:, None]) | ((least < 0) & ~can_fall[:, None])).any(axis=0))
    carried = limits.slopes[:, : len(stage.carried)]
    ends: list[set[float]] = [set() for _ in box.lower]
    for side, needed, sign in ((box.upper, needs_upper, 1), (box.lower, needs_lower, -1)):
        for column in (*needed, *stage.carried[(sign * carried > 0).any(axis=0)]):
            ends[column].add(side[column])
    ends = [own or {min(max(0.0, low), high)} for own, low, high in zip(ends, *box, strict=True)]
    groups = [own for _, own in grouped(_groups(stage, limits, ~(can_rise & can_fall), (least != 0) | (most != 0)))]
    count = max((math.prod(len(ends[part]) for part in own) for own in groups), default=1)
    if any(math.isinf(end) for own in ends for end in own) or count > most_corners:
        return None
    corners = np.empty((count, len(ends)))
    for own in groups:
        corners[:, own] = np.resize(list(itertools.product(*(sorted(ends[part]) for part in own))), (count, len(own)))
    return corners


def _reach(stage: Stage, limits: Cuts, box: _Box) -> _Box:
    """Around the states that can leave a stage, from a box around those that can arrive."""
    own, least, most = stage.own, stage.rhs.copy(), stage.rhs.copy()
    sides, (rows, columns, values) = stage.varying_rhs, stage.varying_linking
    least[sides.rows], most[sides.rows] = sides.values.min(axis=0), sides.values.max(axis=0)
    with np.errstate(invalid="ignore"):
        terms = np.nan_to_num([values * end[columns] for end in box], nan=0.0, posinf=np.inf, neginf=-np.inf)
    least -= sum_by(rows, terms.max(axis=(0, 1)), own.height)
    most -= sum_by(rows, terms.min(axis=(0, 1)), own.height)
    row_lower, row_upper = row_bounds(stage.senses, least)[0], row_bounds(stage.senses, most)[1]
    is_random: Ints = own.owners[stage.varying_own.rows]
    row_lower[is_random], row_upper[is_random] = -np.inf, np.inf
    extension = Extension(replace(own, row_lower=row_lower, row_upper=row_upper))
    incoming = extension.add_columns(len(box.lower))
    leaving = np.concatenate([incoming[stage.carried], stage.passed])
    extension.add_rows(np.broadcast_to(leaving, limits.slopes.shape), limits.slopes, -np.inf, -limits.constants)
    rows, columns = np.nonzero(linking := stage.dense_linking())
    matrix = extension.finish().with_entries(rows, incoming[columns], linking[rows, columns])
    bounds = propagated_bounds(
        replace(matrix, lower=np.append(own.lower, box.lower), upper=np.append(own.upper, box.upper))
    )
    return _Box(bounds[0][leaving].round(_DECIMALS), np.maximum(*bounds)[leaving].round(_DECIMALS))
