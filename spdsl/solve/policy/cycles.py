"""What a cycle needs: the state that the last stage hands back, and a first bound on a future with no end."""

from __future__ import annotations

import math

import numpy as np

from spdsl.errors import ModelError, listing
from spdsl.expand.blocks import StagedProgram, row_bounds
from spdsl.expand.matrix import Extension, Matrix
from spdsl.ir.names import Label
from spdsl.ir.random import Random
from spdsl.monitor import Monitor
from spdsl.numeric import Floats, Ints
from spdsl.solve.checked import solve_matrix
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.horizon import Horizon
from spdsl.solve.policy.restating import Restated
from spdsl.solve.policy.stages import states_of
from spdsl.solve.policy.stopping import Inconclusive, NoSolution, OutOfTime
from spdsl.solve.settings import Settings, Status

_AS_VARIABLE = "only variables are carried round; make it a free spvar, with a row such as x(t) = 0.5*x(t-1) + shock(t)"
_ROUNDING = 1e-9


def successors(restated: Restated) -> dict[int, int]:
    """For each core column that enters the cycle, the one that it stands for on the way back."""
    staged, program = restated.staged, restated.staged.program
    assert staged.cycle is not None and program.stages is not None
    first, span, starts = staged.cycle.first, staged.cycle.span, staged.column_starts.tolist()
    if staged.fixed:
        fixed = listing(map(program.variables.label, staged.fixed))
        raise ModelError(f"a cycle cannot have fixed variables, such as {fixed}", span, "give them bounds instead")
    variables = np.concatenate([block.variables for block in staged.blocks]).tolist()
    labels = [program.variables.declared(v) if v else name for v, name in zip(variables, restated.labels, strict=True)]
    members, found = [None] * (1 - staged.first_number) + program.stages.members, dict[int, int]()
    waiting = states_of(staged)[first - 1].tolist()
    while waiting:
        column = waiting.pop()
        (name, key), stage = labels[column], int(staged.column_stages[column])
        later = stage + len(staged.blocks) - first
        places = {labels[k]: k for k in range(starts[later], starts[later + 1])}
        guesses = [
            Label(name, (*key[:k], members[later], *key[k + 1 :]))
            for k in reversed(range(len(key)))
            if key[k] == members[stage]
        ]
        found[column] = next((places[guess] for guess in guesses if guess in places), column)
        if found[column] == column and (not variables[column] or any(o.name == name for o in labels[starts[first] :])):
            raise ModelError(
                f"the cycle uses {labels[column]}, which has no counterpart in stage {later + staged.first_number}",
                span,
                "index it by stage, and use its array's entry one cycle later in a constraint"
                if variables[column]
                else _AS_VARIABLE,
            )
        if found[column] < starts[first] and found[column] not in found:
            waiting.append(found[column])
    return found


def warn_of_single_costs(restated: Restated, monitor: Monitor) -> None:
    """An objective does not say in which stage a term was meant to arise."""
    staged, objective = restated.staged, restated.staged.objective
    assert staged.cycle is not None
    if objective.constant:
        monitor.warn(
            f"the objective's constant, {objective.constant:g}, belongs to no stage, so the cycle counts it once",
            hint="to pay it in every cycle, make it the cost of a variable that is bounded at 1",
        )
    costs = np.zeros(staged.column_starts[-1])
    costs[objective.columns] = objective.coefficients.constant
    costs[objective.columns[objective.coefficients.varying]] = np.nan
    stated, (first, discount, _) = restated.stated, staged.cycle
    paid_later = {
        variable
        for variable, cost in stated.stated.terms.items()
        if isinstance(cost, Random) and stated.stage_of(cost) >= first
    }
    variables = np.concatenate([block.variables for block in staged.blocks]).tolist()

    def is_odd(own: int, later: int) -> bool:
        """Whether its counterpart costs less than discounting would explain."""
        is_cheaper = (
            costs[later] == 0 or costs[own] * (costs[later] - discount * costs[own]) < -_ROUNDING * costs[own] ** 2
        )
        return variables[own] in paid_later or (costs[own] != 0 and is_cheaper)

    if odd := [own for own, later in successors(restated).items() if is_odd(own, later)]:
        monitor.warn(
            f"the cycle counts the cost of {listing(restated.labels[k] for k in sorted(odd))} once, as it comes before",
            hint="to pay it in every cycle, put the cost on a variable of the cycle's own stages",
        )


def warn_of_restarts(staged: StagedProgram, monitor: Monitor) -> None:
    """An entry of a random expression that is a plain number leaves no trace in the entries made from it."""
    program = staged.program
    assert staged.cycle is not None and program.stages is not None
    members = [None] * (1 - staged.first_number) + program.stages.members
    before, first = members[staged.cycle.first - 1 : staged.cycle.first + 1]
    before = first - 1 if before is None and isinstance(first, int) else before
    certain = program.certain_names()
    starts = [
        start
        for name, key in program.random_names().values()
        for k in range(len(key))
        if key[k] == first and (start := Label(name, (*key[:k], before, *key[k + 1 :]))) in certain
    ]
    if starts:
        monitor.warn(f"every turn of the cycle starts again from the number in {listing(starts)}", hint=_AS_VARIABLE)


def first_cut(horizon: Horizon, node: int, state: Floats | None, settings: Settings) -> Cuts:
    """One for a node of the stage before the cycle, tight at this state if it can be.

    Take any policy, and add up its decisions in each outcome over all turns, each weighted by its discounted chance.
    The sums satisfy the rows added up in the same way, which are finitely many. So the least cost of such sums is a
    lower bound, and the duals of the starting state make it a cut. Nested risk and integers only add to the cost.
    """
    for start in ([] if state is None else [state]) + [None]:
        matrix, size = _summed(horizon, node, start)
        answer = solve_matrix(matrix, settings.auxiliary())
        if answer.interrupted:
            raise KeyboardInterrupt
        if answer.status is Status.OPTIMAL and answer.point is not None and answer.column_duals is not None:
            return Cuts.through(
                answer.point[None, :size], np.array([answer.bound]), answer.column_duals[None, :size], True
            )
        if answer.status is Status.LIMIT and answer.missing is None:
            raise OutOfTime
        if answer.status is not Status.INFEASIBLE:
            raise Inconclusive("the cost of its cycle seems to have no bound")
    raise NoSolution


def _summed(horizon: Horizon, start: int, state: Floats | None) -> tuple[Matrix, int]:
    """Its first columns are the starting state, and it tells how many."""
    assert horizon.cycle is not None
    first, discount, returns, shift = horizon.cycle
    size, steps = len(shift), horizon.steps
    sums = _Sums(size, state)
    chances = np.eye(steps[first - 1].node_count)
    for step in steps[first:]:
        sources, outcomes, own = step.branches(np.arange(len(step.starts) - 1))
        moves = np.zeros((len(step.starts) - 1, step.node_count))
        np.add.at(moves, (sources, step.targets[outcomes]), own)
        chances = chances @ moves
    returned = chances @ np.eye(len(chances))[returns]
    weights = np.linalg.solve((np.eye(len(chances)) - discount * returned).T, np.eye(len(chances))[start])
    entering = states = sums.free_columns(len(weights), size)
    for stage in range(first, len(steps)):
        weights, states = sums.add_stage(horizon, stage, weights, states)
    for node, columns in enumerate(entering):
        earlier = [(own, -discount * shift) for own in states[returns == node]]
        sums.add_rows([(columns, np.eye(size)), (np.arange(size), -np.eye(size) * (node == start)), *earlier], 0.0, 0.0)
    return sums.finish(), size


class _Sums:
    def __init__(self, size: int, state: Floats | None) -> None:
        self._extension = Extension(Matrix.empty())
        self._bounds: list[tuple[Floats, Floats]] = []
        self._add_columns(*((np.full(size, -math.inf), np.full(size, math.inf)) if state is None else (state, state)))

    def _add_columns(self, lower: Floats, upper: Floats, cost: Floats | float = 0.0) -> Ints:
        self._bounds.append((lower, upper))
        return self._extension.add_columns(len(lower), cost=cost)

    def free_columns(self, nodes: int, size: int) -> Ints:
        return self._add_columns(np.full(nodes * size, -math.inf), np.full(nodes * size, math.inf)).reshape(nodes, size)

    def add_rows(self, parts: list[tuple[Ints, Floats]], lower: Floats | float, upper: Floats | float) -> None:
        """Each part is some columns, and a table of their coefficients."""
        columns, table = np.concatenate([own for own, _ in parts]), np.hstack([own for _, own in parts])
        rows, places = np.nonzero(table)
        sides = np.full(len(table), lower), np.full(len(table), upper)
        self._extension.add_compressed(
            np.bincount(rows, minlength=len(table)), columns[places], table[rows, places], *sides
        )

    def add_stage(self, horizon: Horizon, number: int, weights: Floats, states: Ints) -> tuple[Floats, Ints]:
        """From the weight of each node before, and the columns of its summed state, gives the same for its own.
        Outcomes that lead to one node, with the same matrix and costs, are added up too."""
        stage, step = horizon.stages[number], horizon.steps[number]
        sources, outcomes, chances = step.branches(np.arange(len(weights)))
        kinds, size = stage.kinds(step.targets, by_linking=True)[outcomes], len(stage.carried) + len(stage.passed)
        leaving = self.free_columns(step.node_count, size)
        parts = [[(own, -np.eye(size))] for own in leaving]
        for kind in np.unique(kinds).tolist():
            is_own, example = kinds == kind, outcomes[kinds == kind][0]
            shares, own = np.bincount(sources[is_own], chances[is_own], len(weights)), stage.matrix(example, None)
            weight = max(float(shares @ weights), np.finfo(float).eps)
            columns = self._add_columns(weight * own.lower, weight * own.upper, own.cost)
            sides = (chances * weights[sources])[is_own] @ stage.finite_sides(outcomes[is_own])
            linked = [(states[node], shares[node] * stage.dense_linking(example)) for node in np.flatnonzero(shares)]
            bounds = row_bounds(stage.senses, np.where(np.isfinite(stage.rhs), sides, stage.rhs))
            self.add_rows([(columns, own.dense()), *linked], *bounds)
            passing = np.eye(size)[:, len(stage.carried) :]
            parts[step.targets[example]].append((columns[stage.passed], passing))
        moves = np.zeros((len(weights), step.node_count))
        np.add.at(moves, (sources, step.targets[outcomes]), chances)
        carrying = np.eye(size)[:, : len(stage.carried)]
        for node, own_parts in enumerate(parts):
            carried = [
                (columns[stage.carried], share * carrying)
                for columns, share in zip(states, moves[:, node], strict=True)
            ]
            self.add_rows(own_parts + carried, 0.0, 0.0)
        return weights @ moves, leaving

    def finish(self) -> Matrix:
        matrix = self._extension.finish()
        matrix.lower[:], matrix.upper[:] = map(np.concatenate, zip(*self._bounds, strict=True))
        return matrix
