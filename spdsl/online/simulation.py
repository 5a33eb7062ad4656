"""Runs policies along the same sampled paths, and compares them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import combinations
from time import perf_counter
from typing import NamedTuple

import numpy as np

from spdsl.estimates import Estimate
from spdsl.expand.blocks import StagedProgram
from spdsl.numeric import Floats
from spdsl.online.core import Core
from spdsl.online.policies import Loop, Policy, prepare
from spdsl.solve.settings import Settings, Status
from spdsl.solve.workers import open_workers
from spdsl.tree.laws import Process
from spdsl.tree.sampling import Stream, generator

_PATHS_PER_WORKER = 8


@dataclass
class Trial:
    """One policy on one path. Where it could not decide, `failure` has the stage and the status there."""

    objective: float = math.nan
    failure: tuple[int, Status] | None = None
    solves: int = 0
    stopped: int = 0
    seconds: float = 0.0
    solver_seconds: float = 0.0


class Simulator:
    def __init__(self, core: Core, policies: dict[str, Policy], settings: Settings) -> None:
        self._core, self._policies, self._settings = core, policies, settings

    def trials(self, number: int) -> dict[str, Trial]:
        path = self._core.paths.draw(1, generator(self._settings.seed, Stream.SIMULATED_PATHS, number))[0]
        return {name: self.follow(policy, path, number)[0] for name, policy in self._policies.items()}

    def follow(self, policy: Policy, path: Floats, number: int) -> tuple[Trial, Floats]:
        """Each path has a solver of its own, or the warm starts would make results depend on the order of paths."""
        core, trial, started = self._core, Trial(), perf_counter()
        loop = Loop(core, policy, self._settings, number)
        for stage in range(1 if policy.kind == "hindsight" else core.stage_count):
            values = path[slice(*core.paths.starts[stage : stage + 2])]
            status, decisions = loop.lookahead.whole(path) if policy.kind == "hindsight" else loop.decide(values)
            if decisions is None:
                trial.failure = stage, status
                break
            trial.solves += bool(len(decisions))
            trial.stopped += status is not Status.OPTIMAL
            if policy.kind == "hindsight":
                loop.decided = decisions
            else:
                loop.commit(values, decisions)
        else:
            trial.objective = core.objective(path, loop.decided)
        trial.seconds, trial.solver_seconds = perf_counter() - started, loop.lookahead.solver_seconds
        return trial, loop.decided


class Difference(NamedTuple):
    """The first policy's objective minus the second's, on the paths that both completed."""

    first: str
    second: str
    paths: int
    estimate: Estimate | None


@dataclass
class Comparison:
    trials: dict[str, list[Trial]]
    maximize: bool
    confidence: float

    def objectives(self, name: str) -> Floats:
        """NaN on the paths that the policy did not complete."""
        return np.array([trial.objective for trial in self.trials[name]])

    def failures(self, name: str) -> list[tuple[int, int, Status]]:
        return [(path, *trial.failure) for path, trial in enumerate(self.trials[name]) if trial.failure]

    def _estimate(self, values: Floats) -> Estimate | None:
        known = values[~np.isnan(values)]
        return Estimate.of(known, self.confidence) if len(known) else None

    def mean(self, name: str) -> Estimate | None:
        """A policy that fails on any path has none."""
        return None if self.failures(name) else self.completed(name)

    def completed(self, name: str) -> Estimate | None:
        return self._estimate(self.objectives(name))

    def share(self, name: str) -> float | None:
        """Of what hindsight achieves: 1 at best, for costs as for profits."""
        own, best = self.mean(name), self.mean("hindsight") if "hindsight" in self.trials else None
        if own is None or best is None or own.mean * best.mean <= 0:
            return None
        return own.mean / best.mean if self.maximize == (best.mean > 0) else best.mean / own.mean

    def seconds_per_decision(self, name: str) -> float:
        return sum(t.seconds for t in self.trials[name]) / max(
            sum(t.solves + bool(t.failure) for t in self.trials[name]), 1
        )

    def solver_share(self, name: str) -> float:
        return sum(t.solver_seconds for t in self.trials[name]) / sum(t.seconds for t in self.trials[name])

    def stopped(self, name: str) -> int:
        return sum(trial.stopped for trial in self.trials[name])

    def differences(self) -> list[Difference]:
        pairs = [(a, b, self.objectives(a) - self.objectives(b)) for a, b in combinations(self.trials, 2)]
        return [Difference(a, b, int((~np.isnan(gaps)).sum()), self._estimate(gaps)) for a, b, gaps in pairs]


def compare(
    staged: StagedProgram,
    process: Process,
    policies: dict[str, Policy],
    paths: int,
    confidence: float,
    settings: Settings,
) -> Comparison:
    core = Core(staged, process)
    for policy in policies.values():
        prepare(policy, staged, process, settings)
    done: list[dict[str, Trial]] = []
    with open_workers(
        replace(settings, time_limit=math.inf), Simulator, core, policies, settings.auxiliary()
    ) as workers:
        step = 1 if workers.count == 1 else _PATHS_PER_WORKER * workers.count
        for first in range(0, paths, step):
            settings.monitor.activity(f"simulating path {first + 1:,} of {paths:,}")
            done += workers.map("trials", [(number,) for number in range(first, min(first + step, paths))])
    return Comparison({name: [trials[name] for trials in done] for name in policies}, staged.maximize, confidence)
