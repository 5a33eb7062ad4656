"""Training and simulation on several cores.

Each partner process trains on paths of its own, and after every few all swap their new cuts. The rounds are counted in
iterations rather than seconds, so a seed and a number of workers fix the result.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

from threadpoolctl import threadpool_limits

from spdsl.solve.policy.cuts import Cuts
from spdsl.solve.policy.horizon import Horizon
from spdsl.solve.policy.master import Proposal
from spdsl.solve.policy.passes import Passes, Strength
from spdsl.solve.policy.search import Search
from spdsl.solve.policy.simulation import Draw, Paths, Walker
from spdsl.solve.policy.stopping import Inconclusive, NoSolution, OutOfTime
from spdsl.solve.policy.training import Trainer
from spdsl.solve.settings import Settings
from spdsl.solve.workers.calls import usable_workers
from spdsl.solve.workers.processes import Partner, PartnerLost
from spdsl.tree.sampling import Stream, generator

# Partners take about as long to start, and to do their first and slowest round, as so many LPs and rounds take here.
_SOLVES_ALONE, _ROUNDS_ALONE = 1200, 2
# A round covers about so many stages on each side: enough to outweigh the swap, and few enough to keep the cuts fresh.
_STAGES_PER_ROUND = 48

News = list[tuple[int, int, Cuts]]


def _merged(news: Sequence[tuple[int, int, Cuts]]) -> News:
    by_node: dict[tuple[int, int], list[Cuts]] = {}
    for stage, node, cuts in news:
        by_node.setdefault((stage, node), []).append(cuts)
    return [(*node, reduce(Cuts.joined, cuts)) for node, cuts in by_node.items()]


class _Hand:
    """What a partner holds. Whatever goes wrong there, the main process will meet too, so it only stops."""

    def __init__(self, horizon: Horizon, settings: Settings, number: int) -> None:
        threadpool_limits(1, "blas")
        self._passes = Passes(horizon, Search(settings, 1.0, 0.0, is_discrete=False))
        self._trainer = Trainer(self._passes, generator(settings.seed, Stream.TRAINING_PATHS, number))
        self._walker = Walker(self._passes, self._trainer.planes)

    def _hear(self, news: News, deadline: float) -> None:
        for entry in news:
            self._passes.add(*entry)
        self._passes.journal.clear()
        self._passes.search.deadline = deadline

    def train(self, news: News, deadline: float, batches: list[int], strength: Strength) -> News:
        passes = self._passes
        self._hear(news, deadline)
        passes.strength = strength
        with suppress(Inconclusive, NoSolution, OutOfTime):
            for count in batches:
                self._trainer.iterate(count)
        return _merged(passes.journal)

    def follow(self, news: News, deadline: float, first: Proposal, draw: Draw, in_detail: bool) -> Paths | None:
        """None if it had to change the policy."""
        self._hear(news, deadline)
        with suppress(Inconclusive, NoSolution, OutOfTime):
            paths = self._walker.follow(first, draw, in_detail)
            return None if self._passes.journal else paths
        return None


class Crew:
    def __init__(self, passes: Passes, trainer: Trainer, walker: Walker) -> None:
        self._passes, self._trainer, self._walker = passes, trainer, walker
        settings = passes.search.settings
        self._unstarted = 0 if settings.scheduler else usable_workers(settings.workers or 1) - 1
        # For each partner, the entries of the journal that it knows: all before the first number, and the range.
        self._partners: dict[Partner, tuple[int, range]] = {}
        self._round = math.ceil(_STAGES_PER_ROUND / trainer.path_length)
        self.has_long_rounds = trainer.path_length > _STAGES_PER_ROUND
        self._rounds, self._solves_before, self._has_joined = 0, 0, False

    def start(self) -> None:
        """The partners warm up on a round of their own, while this process goes on."""
        if self._unstarted:
            self._rounds, self._solves_before = 0, self._passes.solvers.solves
        horizon, settings = self._passes.horizon, replace(self._passes.search.settings.auxiliary(), workers=1)
        for number in range(1, 1 + self._unstarted):
            partner = Partner(_Hand, (horizon, settings, number))
            self._partners[partner] = 0, range(0)
            self._ask(partner, "train", [self._trainer.batch_after(0)], self._passes.strength)
        self._unstarted = 0

    @property
    def size(self) -> int:
        return 1 + len(self._partners) * self._has_joined

    def _ask(self, partner: Partner, method: str, *arguments: object) -> None:
        journal, (known, own) = self._passes.journal, self._partners[partner]
        news = _merged([journal[k] for k in range(known, len(journal)) if k not in own])
        self._partners[partner] = len(journal), range(0)
        partner.ask(method, (news, self._passes.search.deadline, *arguments))

    def _answer(self, partner: Partner) -> object:
        try:
            return partner.answer()
        except PartnerLost:
            self._passes.search.settings.monitor.warn("a worker process has died; the others go on without it")
            self._partners.pop(partner)
            return None

    def train(self, most: float) -> int:
        """Does at least one iteration and no more than the `most`, and tells how many."""
        passes = self._passes
        is_warm = self._rounds >= _ROUNDS_ALONE and passes.solvers.solves > self._solves_before + _SOLVES_ALONE
        if is_warm and self._partners and not self._has_joined:
            self._has_joined = True
            self._take_news()
        self._rounds += 1
        count = int(min(self._trainer.batch_after(passes.search.iterations // self.size), most))
        batches = [count] * (self._round if count == 1 else 1)
        if self.size == 1 or sum(batches) * self.size > most:
            self._trainer.iterate(count)
            return count
        for partner in self._partners:
            self._ask(partner, "train", batches, passes.strength)
        for count in batches:
            self._trainer.iterate(count)
        self._take_news()
        return sum(batches) * self.size

    def _take_news(self) -> None:
        passes = self._passes
        for partner in list(self._partners):
            if isinstance(news := self._answer(partner), list):
                first = len(passes.journal)
                for entry in news:
                    passes.add(*entry)
                self._partners[partner] = self._partners[partner][0], range(first, len(passes.journal))

    def follow(self, first: Proposal, draws: list[Draw], in_detail: bool) -> list[Paths] | None:
        """There is a draw for each of the crew. None if a dead end has changed the first stage."""
        asked = list(zip(self._partners, draws[1:], strict=False))
        for partner, draw in asked:
            self._ask(partner, "follow", first, draw, in_detail)
        try:
            found = [self._walker.follow(first, draws[0], in_detail)]
        finally:
            answers = [self._answer(partner) for partner, _ in asked]
        for paths, (_, draw) in zip(answers, asked, strict=True):
            found.append(
                paths if isinstance(paths, Paths) else found[-1] and self._walker.follow(first, draw, in_detail)
            )
        return [paths for paths in found if paths] if all(found) else None

    def close(self) -> None:
        while self._partners:
            self._partners.popitem()[0].close()
