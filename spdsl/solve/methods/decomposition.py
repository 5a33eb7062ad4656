"""Sets a decomposition method going, and turns what it found into a `Solution`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from spdsl.errors import ModelError
from spdsl.expand.blocks import StagedProgram
from spdsl.expand.layout import extensive_size
from spdsl.numeric import Floats, Ints, snapped
from spdsl.solve.methods.extensive import duals_by_expansion, solve_extensive
from spdsl.solve.methods.hedging import Hedging
from spdsl.solve.methods.integer_lshaped import BranchAndBound
from spdsl.solve.methods.lshaped import LShaped, scenario_groups
from spdsl.solve.methods.recourse import Recourse
from spdsl.solve.methods.sddp import Nested, NoSolution
from spdsl.solve.policy.cuts import Cuts, Inconclusive
from spdsl.solve.policy.graph import ByNode, ByOutcome, Outcomes, dependence
from spdsl.solve.policy.passes import Passes, StageSolvers
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.stages import Stage, stages_of, states_of
from spdsl.solve.policy.subproblems import OutOfTime
from spdsl.solve.policy.units import Units, units_for
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.solve.workers import Workers, open_workers
from spdsl.tree.factored import FactoredTree
from spdsl.tree.laws import product
from spdsl.tree.memory import fits
from spdsl.tree.nodes import Level, ScenarioTree, Tree
from spdsl.tree.sampling import Stream, generator

_MOST_ENUMERATED = 1_100_000
_BOX = 1e4
_MOST_GROUPS = 100
_MOST_TRAINING = 200
_MANY_SCENARIOS, _SAMPLED_SHARE, _STEP_FROM_SAMPLE = 20_000, 30, 0.003


def can_enumerate(staged: StagedProgram, tree: ScenarioTree) -> bool:
    cells = sum(
        nodes * (block.width + block.height) for nodes, block in zip(tree.node_counts, staged.blocks, strict=True)
    )
    return (tree.stage_count == 2 or tree.scenario_count <= _MOST_ENUMERATED) and fits(40 * cells)


class Decomposition:
    def __init__(self, staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> None:
        self.staged, self.tree, self.settings = staged, tree, settings
        self._started = perf_counter()
        if isinstance(tree, FactoredTree) and dependence(staged, tree) is None:
            self.outcomes: Outcomes = ByOutcome(staged, tree)
        else:
            self.outcomes = ByNode(staged, tree.nodes())
        sign = -1.0 if staged.maximize else 1.0
        self.search = Search(settings, sign, self.outcomes.mean(staged.objective.constant), staged.is_discrete)
        self._status = Status.OPTIMAL
        self._interrupted = False
        self._radius = math.inf
        self._units: Units | None = None

    @contextmanager
    def _stoppable(self) -> Iterator[None]:
        try:
            # The matrices are small, and BLAS threads that wait for a busy core make them many times slower.
            with suppress(NoSolution), threadpool_limits(1, "blas"):
                yield
        except (OutOfTime, KeyboardInterrupt) as stop:
            self._status, self._interrupted = Status.LIMIT, isinstance(stop, KeyboardInterrupt)

    def prepared(self) -> tuple[list[Stage], Floats | None]:
        """The stages, and the expected value problem's plan as a start.

        The state is confined to a box far larger than any number in the problem. By convexity that changes
        nothing unless the solution touches it.
        """
        stages = stages_of(self.staged, self.outcomes)
        if any(stage.matrix(0, np.zeros(stage.linking.shape[1])).is_plainly_infeasible() for stage in stages):
            self.search.bound = math.inf
            raise NoSolution
        mean = solve_extensive(self.staged.relaxed(), self.tree.mean_path(), self.settings.auxiliary())
        if mean.interrupted:
            raise KeyboardInterrupt
        plan = np.hstack(mean.decisions)[0] if mean.decisions else None
        units = self._units = units_for(stages, plan)
        stages, self.search.unit = units.applied(stages), units.cost
        plan = None if plan is None else plan / np.concatenate(units.columns)
        numbers = [part for stage in stages for part in (stage.rhs, stage.varying_rhs.values)]
        numbers += [] if plan is None else [plan]
        self._radius = _BOX * float(max(np.abs(part).max(initial=1, where=np.isfinite(part)) for part in numbers))
        return [stage.boxed(self._radius) for stage in stages], plan

    def benders(self) -> Solution:
        if self.tree.stage_count > 2:
            return self.nested("benders")
        with self._stoppable():
            (first, second), plan = self.prepared()
            probabilities, start = self.outcomes.conditional[1], None if plan is None else plan[: first.own.width]
            groups = scenario_groups(len(probabilities), _MOST_GROUPS)
            sampled = self._sampled_plan(first, second, start) if len(probabilities) >= _MANY_SCENARIOS else None
            with open_workers(self.settings, Recourse, second, probabilities, groups) as workers:
                method = LShaped(first, probabilities, groups, workers, self.search)
                if sampled is not None:
                    start, method.first_step = sampled, _STEP_FROM_SAMPLE
                with self.search.salvaging(method.salvage):
                    (BranchAndBound(method, second) if second.own.integer.any() else method).solve(start)
        return self._solution("benders", self.tree.nodes())

    def _sampled_plan(self, first: Stage, second: Stage, start: Floats | None) -> Floats | None:
        """The relaxed optimum of a sample of the scenarios: cheap, and close to that of them all."""
        probabilities, search = self.outcomes.conditional[1], self.search
        count = len(probabilities) // _SAMPLED_SHARE
        cases = generator(self.settings.seed, Stream.STARTING_SAMPLE).choice(
            len(probabilities), count, p=probabilities / probabilities.sum()
        )
        equal, groups = np.full(count, probabilities.sum() / count), scenario_groups(count, _MOST_GROUPS)
        rough = Search(replace(self.settings.auxiliary(), gap=1e-6), search.sign, search.offset, is_discrete=True)
        method = LShaped(first, equal, groups, Workers(Recourse, (second.only(cases), equal, groups)), rough)
        with suppress(Inconclusive):
            method.solve_relaxation(start, is_final=True)
        return rough.decisions[0][0] if rough.decisions else None

    def sddp(self) -> Solution:
        return self.nested("sddp")

    @contextmanager
    def policy(self) -> Iterator[Nested]:
        stages, plan = self.prepared()
        with open_workers(self.settings, StageSolvers, stages, self.outcomes.is_shared) as workers:
            method = Nested(Passes(stages, self.outcomes, workers, self.search), self.search)
            if plan is not None:
                method.start_from([plan[state] for state in states_of(self.staged)])
            yield method

    def trained_cuts(self) -> list[Cuts]:
        """For each stage but the last, the cost of the later ones, as a policy needs it."""
        try:
            with self._stoppable(), self.policy() as method:
                method.train(patience=20, progress=1e-6, most=_MOST_TRAINING)
        except Inconclusive as failure:
            raise ModelError(f"sddp could not be trained: {failure}") from None
        if self._interrupted:
            raise KeyboardInterrupt
        if not math.isfinite(self.search.bound):
            cause = "the problem is infeasible" if self.search.bound > 0 else "time ran out"
            raise ModelError(f"sddp could not be trained: {cause}")
        assert self._units is not None
        found = []
        for stage, states in enumerate(self._units.states[:-1]):
            constants, slopes, bounds_future = method.passes.cuts(stage, 0)
            factors = np.where(bounds_future, self._units.cost, states.max(initial=1))
            found.append(Cuts(constants * factors, slopes * factors[:, None] / states, bounds_future))
        return found

    def nested(self, name: str) -> Solution:
        is_exact, method = can_enumerate(self.staged, self.tree) or not self.outcomes.is_shared, None
        with self._stoppable(), self.policy() as started:
            method = started
            with self.search.salvaging(partial(method.salvage, is_exact)):
                method.solve_exactly() if is_exact else method.solve_approximately()
        if is_exact:
            return self._solution(name, self.tree.nodes())
        if method is None or method.simulation is None or self.search.bound == math.inf:
            return self._solution(name, self.tree.path(self.tree.stage_count - 1, 0))
        self.search.decisions = method.simulation.decisions
        self._status = Status.APPROXIMATE if self._status is Status.OPTIMAL else self._status
        solution = self._solution(name, self._simulated_tree(method.simulation.paths))
        solution.halfwidth, solution.bound = (
            method.simulation.cost.halfwidth * self.search.unit,
            self.search.shown(self.search.bound),
        )
        return solution

    def _simulated_tree(self, paths: list[Ints]) -> Tree:
        assert isinstance(self.tree, FactoredTree)
        count, levels = len(paths[-1]), [self.tree.level_at(0, 0)]
        for law, cases in zip(map(product, self.tree.laws[1:]), paths[1:], strict=True):
            parent, each = np.arange(count) % len(levels[-1]), np.full(count, 1 / count)
            levels.append(Level(parent, each * len(levels[-1]), each, law.elements, law.values[cases]))
        return Tree(levels)

    def hedging(self) -> Solution:
        with self._stoppable():
            Hedging(self.staged, self.tree.nodes(), self.search).solve()
            if not self.search.is_closed:
                self._status = Status.LIMIT if self.search.decisions is None else Status.APPROXIMATE
        return self._solution("ph", self.tree.nodes())

    def _solution(self, method: str, tree: Tree) -> Solution:
        search, staged = self.search, self.staged
        status = Status.INFEASIBLE if search.bound == math.inf and search.decisions is None else self._status
        solution = Solution(
            *(staged, tree, status, method, extensive_size(staged, self.tree.node_counts)),
            bound=search.shown(min(search.bound, search.best)),
            interrupted=self._interrupted,
            solver_seconds=perf_counter() - self._started,
            nodes=search.nodes,
            iterations=search.iterations,
        )
        if search.decisions is None:
            return solution
        if any(
            (np.abs(np.abs(table) - self._radius) <= 1e-3 * self._radius).any()
            for table in search.decisions
            if self._units
        ):
            if status is not Status.LIMIT:
                raise Inconclusive("some decisions grow without limit")
            solution.bound = None
        solution.objective, units = search.shown(search.best), self._units
        tables = search.decisions if units is None else map(np.multiply, search.decisions, units.columns)
        solution.decisions = list(map(snapped, tables))
        if units and units.loosens_rows and not _is_feasible(solution):
            raise Inconclusive("its quantities are too far apart in size")
        has_random_bounds = staged.blocks[0].lower.expressions or staged.blocks[0].upper.expressions
        if status is Status.OPTIMAL and search.first_duals and units and not has_random_bounds:
            rows, columns = (search.sign * units.cost * duals for duals in search.first_duals)
            solution.first_duals = rows / units.rows[0], columns / units.columns[0]
        if status is Status.OPTIMAL or method == "ph":
            solution.find_duals = partial(duals_by_expansion, solution, self.settings)
        return solution


def _is_feasible(solution: Solution) -> bool:
    """In the model's own units, where a tolerance that was met in larger ones may not be."""
    assert solution.decisions is not None
    tolerance = 1e-6 + 1e-11 * max(np.abs(table).max(initial=0) for table in solution.decisions)
    for stage, (block, table) in enumerate(zip(solution.staged.blocks, solution.decisions, strict=True)):
        slacks = solution.slacks(stage)
        lower, upper = (bounds.by_node(solution.evaluator, stage) for bounds in (block.lower, block.upper))
        excesses = np.where(block.senses == 0, np.abs(slacks), block.senses * slacks), lower - table, table - upper
        if any(excess.max(initial=0) > tolerance for excess in excesses):
            return False
    return True
