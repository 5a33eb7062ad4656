"""What each policy assumes of the future, and the loop in which it observes, decides and commits.

The loop is only ever told the values of stages that have come, so no policy in it can use any others.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spdsl.errors import ModelError, UsageError, spelling_hint
from spdsl.expand.blocks import StagedProgram
from spdsl.numeric import Floats
from spdsl.online.core import Core
from spdsl.online.lookahead import Choice, FutureCost, Lookahead
from spdsl.solve.methods import sddp
from spdsl.solve.policy.stages import states_of
from spdsl.solve.settings import Settings
from spdsl.tree.factored import FactoredTree
from spdsl.tree.laws import Law, Process
from spdsl.tree.sampling import Scheme, Stream, generator, sampled_tree

POLICIES = ("oso", "ce", "myopic", "hindsight", "sddp")
_TRAINING_OUTCOMES = 100


@dataclass
class Policy:
    kind: str
    samples: int = 1
    futures: list[FutureCost] = field(default_factory=list)


def policy_named(name: str, samples: int) -> Policy:
    """`oso:5` has its own number of samples."""
    kind, colon, count = str(name).partition(":")
    if kind not in POLICIES:
        raise UsageError(
            f"unknown policy '{kind}'; {spelling_hint(kind, POLICIES) or 'choose from ' + ', '.join(POLICIES)}"
        )
    if colon and not (kind == "oso" and count.isdecimal() and int(count) > 0):
        raise UsageError(f"'{name}' is not a policy; only oso takes a number of samples, as in oso:5")
    if not isinstance(samples, int) or samples < 1:
        raise UsageError(f"samples must be a whole number of at least 1, not {samples!r}")
    return Policy(kind, 1 if kind != "oso" else int(count or samples))


def prepare(policy: Policy, staged: StagedProgram, process: Process, settings: Settings) -> None:
    """SDDP is trained in one process, so that its cuts depend on the seed alone."""
    if policy.kind != "sddp":
        return
    random = generator(settings.seed, Stream.TRAINING_OUTCOMES)
    sampled = sampled_tree(process, [_TRAINING_OUTCOMES] * (len(process) - 1), Scheme.LATIN_HYPERCUBE, random)
    assert isinstance(sampled, FactoredTree)
    stages = []
    for laws, sample in zip(process, sampled.laws, strict=True):
        listed = [law for law in laws if isinstance(law, Law)]
        is_short = len(listed) == len(laws) and np.prod([float(len(law)) for law in listed]) <= _TRAINING_OUTCOMES
        stages.append(listed if is_short else sample)
    tree = FactoredTree(stages)
    if reason := sddp.obstacle(staged, tree, settings):
        raise ModelError(f"the policy sddp does not apply: {reason}", hint="leave it out of the policies")
    if any(mine is sample for mine, sample in zip(stages[1:], sampled.laws[1:], strict=True)):
        settings.monitor.note(
            f"sddp is trained on a sample of {_TRAINING_OUTCOMES} outcomes for each stage that has more"
        )
    settings.monitor.activity("training sddp")
    cuts = sddp.trained_cuts(staged, tree, replace(settings.restarted(), workers=1, scheduler=None))
    policy.futures = list(map(FutureCost, states_of(staged), cuts))


class Loop:
    """One path. `number` picks the stream of its sampled futures."""

    def __init__(self, core: Core, policy: Policy, settings: Settings, number: int = 0) -> None:
        self.core, self._policy, self._seed, self._number = core, policy, settings.seed, number
        self.lookahead = Lookahead(core, policy.samples, settings, policy.futures)
        self.stage = 0
        self.observed, self.decided = np.zeros(len(core.paths.elements)), np.zeros(core.width)

    @cached_property
    def _means(self) -> Floats:
        return self.core.paths.means()[None]

    def decide(self, values: Floats, held: dict[int, float] | None = None) -> Choice:
        """The decisions of the present stage, given its values. Nothing is final until `commit`."""
        policy, paths = self._policy, self.core.paths
        first, last = paths.starts[self.stage : self.stage + 2]
        if policy.kind == "oso":
            futures = paths.draw(
                policy.samples, generator(self._seed, Stream.LOOKAHEAD_FUTURES, self._number, self.stage)
            )
        else:
            futures = self._means.copy()
        futures[:, :first], futures[:, first:last] = self.observed[:first], values
        return self.lookahead.choose(self.stage, futures, policy.kind in ("oso", "ce"), self.decided, held or {})

    def commit(self, values: Floats, decisions: Floats) -> None:
        self.observed[slice(*self.core.paths.starts[self.stage : self.stage + 2])] = values
        self.decided[self.core.own(self.stage)] = decisions
        self.stage += 1
