"""What the decomposition methods share: when they apply, how they start, and how a search becomes a `Solution`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from spdsl.expand.blocks import StagedProgram
from spdsl.expand.extensive import expand
from spdsl.expand.layout import extensive_size
from spdsl.ir.random import Random
from spdsl.numeric import Floats
from spdsl.solve.backends import HIGHS
from spdsl.solve.checked import solve_matrix
from spdsl.solve.feasibility import is_feasible
from spdsl.solve.methods.extensive import duals_by_expansion
from spdsl.solve.policy.cycles import warn_of_restarts, warn_of_single_costs
from spdsl.solve.policy.scaled import Scaled
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.shape import Shape
from spdsl.solve.policy.stopping import PENALTIES_PAID, Inconclusive, NoSolution, OutOfTime
from spdsl.solve.rewrites.costs import DETERRENT
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.solve.twostage.mending import mended
from spdsl.tree.memory import fits
from spdsl.tree.nodes import ScenarioTree, Tree

# A pass over more scenarios than this takes too long to repeat, in more than two stages.
_MOST_LISTED = 1_100_000
_MOST_OUTCOMES = 50_000_000
_BYTES_PER_CELL = 40
# An unlikely outcome takes a higher penalty to deter, so each run lowers the unpaid ones less than the run before.
_DETERRENTS = (DETERRENT, DETERRENT**2, None)
# In scaled units, values this near to 0 or a bound are put on it. The others are for a plan that then fails the check.
NOISE = (1e-7, 1e-10, 1e-5)


def can_list(staged: StagedProgram, tree: ScenarioTree) -> bool:
    """Whether the decisions at every node can be found and kept."""
    sizes = zip(tree.node_counts, staged.blocks, strict=True)
    cells = sum(nodes * (block.width + block.height) for nodes, block in sizes)
    is_few = tree.stage_count == 2 or tree.scenario_count <= _MOST_LISTED
    return not staged.cycle and (isinstance(tree, Tree) or (is_few and fits(_BYTES_PER_CELL * cells)))


def common_obstacle(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str | None:
    blocks = staged.blocks
    reasons = {
        "there is only one stage": len(blocks) == 1,
        f"it runs on HiGHS, not on {settings.solver}": settings.solver.lower() != HIGHS,
        "the objective is quadratic": staged.quadratic is not None,
        "a global constraint, a chance constraint or a risk measure ties the scenarios together": bool(
            staged.global_rows
        ),
        "there are ordered sets or semi-continuous variables": any(b.ordered_sets or b.disjunctions for b in blocks),
        "a stage has too many outcomes to list": any(n > _MOST_OUTCOMES * m for m, n in pairwise(tree.node_counts)),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def mean_plan(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> Floats | None:
    """The relaxed optimum with every random element at its mean: a cheap start, which also shows the sizes."""
    answer = solve_matrix(expand(staged.relaxed(), tree.mean_path()).matrix, settings.auxiliary())
    if answer.interrupted:
        raise KeyboardInterrupt
    return answer.point


@dataclass
class Ending:
    """How a search ended, in the terms of `Method.solve`."""

    status: Status = Status.OPTIMAL
    interrupted: bool = False
    failure: str | None = None

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            # The matrices are small, and BLAS threads that wait for a busy core make them many times slower.
            with threadpool_limits(1, "blas"):
                yield
        except (OutOfTime, KeyboardInterrupt) as stop:
            self.status, self.interrupted = Status.LIMIT, isinstance(stop, KeyboardInterrupt)
        except NoSolution:
            self.status = Status.INFEASIBLE
        except Inconclusive as failure:
            self.status, self.failure = Status.APPROXIMATE, str(failure)


class Decomposition:
    """One run of a method on a problem."""

    def __init__(self, method: str, shape: Shape, tree: ScenarioTree, settings: Settings) -> None:
        self.method, self.shape, self.tree, self.settings = method, shape, tree, settings
        self.staged, constant = shape.restated.stated, shape.restated.staged.objective.constant
        assert not isinstance(constant, Random)
        self._started = perf_counter()
        self.search = Search(settings, -1.0 if self.staged.maximize else 1.0, constant, self.staged.is_discrete)
        self.ending = Ending()
        self.scaled: Scaled | None = None
        # The first stage as an earlier run left it, in the model's units.
        self.earlier_plan: Floats | None = None
        # What a method has to add to each proposal, given the noise that is taken out of it.
        self.completed: Callable[[Solution, float], Solution] = lambda solution, noise: solution

    def prepare(self, deterrent: float | None) -> Scaled:
        guide = mean_plan(self.shape.restated.staged, self.tree, self.settings)
        scaled = self.scaled = Scaled.of(self.shape, guide, deterrent)
        problems = [stage.matrix(0, None) for stage in scaled.stages]
        if any(problem.is_plainly_infeasible() for problem in problems):
            raise NoSolution
        is_fixed = problems[0].lower == problems[0].upper
        self.search.unit = scaled.units.objective
        self.search.fixed = float(problems[0].cost[is_fixed] @ problems[0].lower[is_fixed])
        return scaled

    def start(self) -> Floats | None:
        """A first trial for the first stage."""
        assert self.scaled
        own, guide = self.scaled.own(0), self.scaled.start()
        if self.earlier_plan is not None:
            return self.earlier_plan / self.scaled.units.columns[own]
        return None if guide is None else guide[own]

    def proposal(self, noise: float) -> Solution:
        return self.completed(self._plain_proposal(noise), noise)

    def _plain_proposal(self, noise: float) -> Solution:
        search, staged, ending, scaled = self.search, self.staged, self.ending, self.scaled
        is_listed = search.decisions is not None or can_list(staged, self.tree)
        solution = Solution(
            staged=staged,
            tree=self.tree.nodes() if is_listed else self.tree.path(self.tree.stage_count - 1, 0),
            status=ending.status,
            method=self.method,
            size=extensive_size(staged, self.tree.node_counts),
            constant=search.offset,
            missing=ending.failure,
            interrupted=ending.interrupted,
            solver_seconds=perf_counter() - self._started,
            nodes=search.nodes,
            iterations=search.iterations,
        )
        if ending.status is Status.INFEASIBLE:
            return solution
        solution.bound = search.shown(search.final_bound)
        if search.decisions is not None:
            solution.decisions = scaled.decisions(search.decisions, noise) if scaled else search.decisions
            if ending.status is not Status.LIMIT:
                solution.find_duals = partial(duals_by_expansion, settings=self.settings)
        if search.first_duals and scaled:
            rows, columns = scaled.prices(0, np.concatenate(search.first_duals)[None])
            solution.first_duals = search.sign * rows[0], search.sign * columns[0]
        return solution


def proposals(
    method: str,
    staged: StagedProgram,
    tree: ScenarioTree,
    settings: Settings,
    run: Callable[[Decomposition, Scaled], None],
    shares_cuts: bool = True,
) -> Iterator[Solution]:
    """Runs a method that works on scaled stages, and again with less left out if that turns out to matter."""
    deterrents, shape = list(_DETERRENTS), Shape.of(staged, tree, shares_cuts)
    if staged.cycle:
        warn_of_single_costs(shape.restated, settings.monitor)
        warn_of_restarts(staged, settings.monitor)
    earlier_plan = None
    while deterrents:
        decomposition = Decomposition(method, shape, tree, settings)
        decomposition.earlier_plan = earlier_plan
        with decomposition.ending.noted():
            run(decomposition, decomposition.prepare(deterrents.pop(0)))
        ending, scaled, decisions = decomposition.ending, decomposition.scaled, decomposition.search.decisions
        is_paid = scaled and decisions and scaled.pays_a_penalty(dict(enumerate(decisions)), NOISE[0])
        if is_paid and ending.status is not Status.LIMIT:
            ending.failure = ending.failure or PENALTIES_PAID
        for noise in NOISE[:1] if ending.failure else NOISE:
            yield (proposal := decomposition.proposal(noise))
            if proposal.decisions is None:
                break
        if scaled and decisions and len(decisions) == 2 and proposal.decisions and not ending.failure:
            yield mended(proposal, scaled, decisions, settings)
        if scaled is None or not scaled.is_relaxed or ending.status in (Status.LIMIT, Status.INFEASIBLE):
            return
        earlier_plan = _first_stage_to_keep(scaled, decisions)
        if not (is_paid or ending.failure == PENALTIES_PAID):
            deterrents = deterrents[-1:]


def _first_stage_to_keep(scaled: Scaled, decisions: list[Floats] | None) -> Floats | None:
    """In the model's units, unless it breaks a limit of its own stage that was left out."""
    if decisions is None:
        return None
    plan = decisions[0][0] * scaled.units.columns[scaled.own(0)]
    return plan if is_feasible(scaled.shape.core().stages()[0].matrix(0, None).relaxed(), plan) else None
