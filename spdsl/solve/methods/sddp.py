"""The method `sddp`: nodes with the same future share their cuts, so the tree need never be listed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from spdsl.errors import ModelError, plural
from spdsl.expand.blocks import StagedProgram
from spdsl.solve.methods.decomposition import NOISE, Decomposition, can_list, common_obstacle, proposals
from spdsl.solve.methods.nested import Nested
from spdsl.solve.methods.sampled import Sampled
from spdsl.solve.policy import cycles, storage
from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.fitting import Pattern
from spdsl.solve.policy.following import Follower
from spdsl.solve.policy.jensen import mean_cuts
from spdsl.solve.policy.passes import Passes, Strength
from spdsl.solve.policy.scaled import Scaled
from spdsl.solve.policy.shape import dependence
from spdsl.solve.policy.solvers import StageSolvers
from spdsl.solve.policy.stopping import PENALTIES_PAID, OutOfTime, TooWide
from spdsl.solve.policy.storage import TrainedPolicy
from spdsl.solve.policy.worth import worth_of_states
from spdsl.solve.settings import Settings, Status
from spdsl.solve.solution import Solution
from spdsl.solve.workers import open_threads
from spdsl.tree.factored import LawTree
from spdsl.tree.nodes import ScenarioTree


def obstacle(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> str | None:
    return common_obstacle(staged, tree, settings) or dependence(staged, tree)


def solve(staged: StagedProgram, tree: ScenarioTree, settings: Settings) -> Iterator[Solution]:
    return proposals("sddp", staged, tree, settings, run_nested)


def run_nested(decomposition: Decomposition, scaled: Scaled) -> None:
    horizon, search = scaled.horizon(), decomposition.search
    # Small LPs are solved in numpy, where threads only get in each other's way.
    are_small = horizon.pivots_together(len(horizon.stages) - 1)
    settings = replace(decomposition.settings, workers=1 if are_small else decomposition.settings.workers or 1)
    with open_threads(settings, StageSolvers, horizon) as workers:
        passes = Passes(horizon, search, workers)
        if not horizon.is_tree:
            return _PolicyRun(decomposition, scaled, passes).solve()
        method = Nested(passes, None)
        with search.salvaging(method.salvage):
            return method.solve()


class _PolicyRun:
    """Loads, trains and saves a policy, and puts what it has learnt into the proposals."""

    def __init__(self, decomposition: Decomposition, scaled: Scaled, passes: Passes) -> None:
        self._decomposition, self._scaled, self._passes = decomposition, scaled, passes
        self._settings, self._sampled = decomposition.settings, Sampled(passes, self._save)
        self._loaded: TrainedPolicy | None = None
        # Whether the cuts were made for other numbers, and so bound nothing.
        self._is_only_a_guide = False

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern(self._scaled.shape)

    def solve(self) -> None:
        decomposition, passes, sampled = self._decomposition, self._passes, self._sampled
        if path := self._settings.load_policy:
            self._load(path)
        decomposition.completed = self._completed
        try:
            with sampled.leaving_a_policy():
                if self._loaded is None:
                    self._start()
                if can_list(decomposition.staged, decomposition.tree):
                    with suppress(TooWide):
                        return self._solve_listed()
                if not self._settings.scheduler:
                    passes.start_afresh()
                sampled.solve()
                decomposition.ending.status = Status.APPROXIMATE
        finally:
            if passes.journal and passes.master.is_bounded:
                self._save()

    def _solve_listed(self) -> None:
        passes, search = self._passes, self._passes.search
        method = Nested(passes, self._sampled)
        try:
            method.solve()
        except OutOfTime:
            # If it is only the iterations that are spent, there is the time for an exact value.
            with suppress(OutOfTime, TooWide):
                method.salvage()
                search.confirm(passes.master)
            raise

    def _start(self) -> None:
        """First cuts: from the duals of the problem for the mean, and at the states of its plan."""
        passes, horizon, start = self._passes, self._passes.horizon, self._scaled.start()
        states = None if start is None else [start[state] for state in self._scaled.core.states]
        if means := mean_cuts(self._scaled.core, horizon, self._settings):
            states = states if horizon.has_big_m else means.states
            for stage, cuts in enumerate(means.cuts):
                for node in range(cuts.size):
                    passes.add(stage, node, cuts.take(slice(node, node + 1)))
            passes.first_stage()
            self._sampled.note_progress()
        if horizon.cycle:
            before = horizon.cycle.first - 1
            for node in range(horizon.steps[before].node_count):
                passes.add(
                    before, node, cycles.first_cut(horizon, node, states[before] if states else None, self._settings)
                )
        if states:
            self._sampled.trainer.start_at(states)

    def _load(self, path: Path) -> None:
        policy, passes, settings = self._pattern.load(path), self._passes, self._settings
        is_same = policy.fingerprint == self._pattern.fingerprint
        if not is_same:
            is_followed = settings.iterations == 0
            settings.monitor.warn(
                f"the model's numbers have changed since '{path}' was trained, so "
                + ("its cuts guide the decisions, but give no bound" if is_followed else "training starts again"),
                hint=None if is_followed else "--iterations 0 follows the old policy as it is",
            )
            if not is_followed:
                return
            policy = policy.without_limits()
        self._loaded, self._is_only_a_guide = policy, not is_same
        passes.strength = Strength.STRENGTHENED if passes.horizon.has_late_integers else Strength.RELAXED
        # A cycle's last stage gets its cuts from the stage before the cycle.
        for number, (stage, signs) in enumerate(zip(policy.stages[:-1], self._pattern.signs, strict=False)):
            for node, stored in enumerate(range(len(signs.table)) if is_same else stage.nearest(signs.table).tolist()):
                passes.add(number, node, self._scaled.scaled_cuts(number, stage.cuts[stored]))

    def _cuts(self, stage: int, node: int) -> Cuts:
        return self._scaled.cuts(stage, self._passes.cuts(stage, node))

    def policy(self) -> TrainedPolicy:
        loaded, iterations = self._loaded, self._passes.search.iterations
        return self._pattern.policy(
            self._cuts, iterations + (loaded.iterations if loaded else 0), loaded.fingerprint if loaded else None
        )

    def _save(self) -> None:
        if (path := self._settings.save_policy) and self._passes.master.is_bounded:
            storage.save(self.policy(), path)

    def _completed(self, solution: Solution, noise: float) -> Solution:
        sampled, tree = self._sampled, self._decomposition.tree
        assert isinstance(tree, LawTree)
        follower = Follower(self._passes, self._scaled, tree)
        solution = replace(
            solution, milestones=sampled.milestones, bound=None if self._is_only_a_guide else solution.bound
        )
        if solution.status is Status.INFEASIBLE:
            return replace(solution, suspects=follower.suspects(sampled.walker.dead_ends))
        solution.find_policy = self.policy if self._passes.master.is_bounded else None
        decisions = self._passes.search.decisions
        if decisions is None and sampled.paths:
            paths, rest = sampled.paths, (sampled.doubt, sampled.shortfall, noise)
            # Any other noise is tried only after the verdict has turned the plan down.
            if noise != NOISE[0]:
                paths = follower.exact_paths(follower.simulated(solution, paths, *rest), paths)
            solution = follower.simulated(solution, paths, *rest)
            decisions = [paths.first.decisions[None], *paths.decisions]
        if decisions and solution.find_policy:
            chances = [level.probability for level in solution.tree.levels]
            solution.find_worth = lambda: worth_of_states(self.policy(), self._scaled, decisions, chances)
        return solution


def trained_policy(staged: StagedProgram, tree: LawTree, settings: Settings) -> TrainedPolicy:
    """For an online policy, which needs only the cuts."""
    for proposal in solve(staged, tree, settings):
        if proposal.interrupted:
            raise KeyboardInterrupt
        if proposal.missing != PENALTIES_PAID:
            break
    if proposal.status is Status.INFEASIBLE or proposal.find_policy is None:
        cause = (
            "the problem is infeasible" if proposal.status is Status.INFEASIBLE else proposal.missing or "time ran out"
        )
        raise ModelError(f"sddp could not be trained: {cause}")
    if proposal.status is Status.LIMIT:
        settings.monitor.note(
            f"the training of sddp stopped at a limit, after {plural(proposal.iterations, 'iteration')}"
        )
    return proposal.find_policy()
