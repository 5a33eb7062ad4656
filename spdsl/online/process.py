"""Whole paths of random values, and expressions on them, in a few numpy calls however many stages there are."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np

from spdsl.errors import ModelError, Span
from spdsl.ir.random import Coefficient, Element, Operation, Random, elements_of, in_dependency_order
from spdsl.ir.stages import RandomStages
from spdsl.numeric import Floats, starts_of
from spdsl.tree.evaluate import OPERATORS
from spdsl.tree.laws import Chain, IndependentLaw, Law, Process, ScipyLaw, UniformLaw, elements_in
from spdsl.tree.sampling import Scheme, draw, next_states


def _likeness(law: IndependentLaw) -> Hashable:
    if isinstance(law, Law):
        return law.values.shape, law.values.tobytes(), law.probabilities.tobytes()
    if isinstance(law, ScipyLaw):
        return law.distribution.dist.name, law.distribution.args, tuple(law.distribution.kwds.items())
    if isinstance(law, UniformLaw):
        return "uniform", law.low, law.high
    return ("normal", law.means[0], law.factor[0, 0]) if law.dimension == 1 == len(law.elements) else id(law)


class Paths:
    """A path is a vector with a value for each element, in stage order."""

    def __init__(self, process: Process) -> None:
        self.elements = [element for laws in process for element in elements_in(laws)]
        self.starts = starts_of([len(elements_in(laws)) for laws in process])
        alike: dict[Hashable, tuple[IndependentLaw, list[range]]] = {}
        self._chains: dict[int, tuple[Chain, slice]] = {}
        first = 0
        for stage, law in ((stage, law) for stage, laws in enumerate(process) for law in laws):
            if isinstance(law, Chain):
                self._chains[stage] = law, slice(first, first + len(law.elements))
            else:
                alike.setdefault(_likeness(law), (law, []))[1].append(range(first, first + len(law.elements)))
            first += len(law.elements)
        self._groups = [(law, np.array(places, np.int64)) for law, places in alike.values()]

    def state_count(self, stage: int) -> int:
        return len(self._chains[stage][0]) if stage in self._chains else 1

    def state_of(self, stage: int, values: Floats, before: int) -> int:
        """The chain's state that is nearest to a stage's values; of several, the likeliest after the one before."""
        if stage not in self._chains:
            return 0
        chain, places = self._chains[stage]
        spreads, own = chain.values.std(axis=0), values[places.start - self.starts[stage] :][: len(chain.elements)]
        distances = (((chain.values - own) / np.where(spreads > 0, spreads, np.inf)) ** 2).sum(axis=1)
        return int(np.lexsort((-chain.transitions[before], distances))[0])

    def _later_chains(self, after: int) -> Iterator[tuple[Chain, slice, bool]]:
        """With each, whether it goes on from one in the stage before."""
        return ((*own, stage - 1 in self._chains) for stage, own in self._chains.items() if stage > after)

    @cached_property
    def _independent_means(self) -> Floats:
        path = np.zeros(len(self.elements))
        for law, places in self._groups:
            path[places] = law.means
        return path

    def means(self, after: int = -1, state: int = 0) -> Floats:
        """A chain has its means only after a stage, given its state there."""
        path, chances = self._independent_means.copy(), np.eye(self.state_count(after))[state]
        for chain, places, goes_on in self._later_chains(after):
            chances = chances @ chain.transitions if goes_on else chain.transitions[0]
            path[places] = chances @ chain.values
        return path

    def draw(self, count: int, random: np.random.Generator, after: int = -1, state: int = 0) -> Floats:
        """A chain is drawn only after a stage, from its state there."""
        paths, states = np.zeros((count, len(self.elements))), np.full(count, state)
        for law, places in self._groups:
            values = draw([law], count * len(places), Scheme.MONTE_CARLO, random)
            paths[:, places] = values.reshape(count, *places.shape)
        for chain, own, goes_on in self._later_chains(after):
            states = next_states(chain, states * goes_on, random.random(count))
            paths[:, own] = chain.values[states]
        return paths


class Formulas:
    """Operations of the same kind and depth are done together. An undefined result is NaN."""

    def __init__(
        self, roots: Sequence[Random], spans: Sequence[Span | None], elements: Sequence[Element], stage_of: RandomStages
    ) -> None:
        slots: dict[Coefficient, int] = {element: slot for slot, element in enumerate(elements)}
        depths: dict[Coefficient, int] = dict.fromkeys(slots, 0)
        steps: dict[tuple[int, str], list[list[int]]] = {}
        for node in in_dependency_order(roots, depths.__contains__):
            slots[node], depths[node] = len(slots), 1 + max((depths.get(part, 0) for part in node.operands), default=-1)
            if isinstance(node, Operation):
                operands = [slots.setdefault(part, len(slots)) for part in node.operands]
                steps.setdefault((depths[node], node.operator), []).append([slots[node], *operands])
            elif stage_of(node):
                span = next(span for root, span in zip(roots, spans, strict=True) if node in elements_of([root]))
                raise ModelError(f"the random element {node} has no law", span, "give it one, as with spsetdist")
        self._start = np.array([0.0 if isinstance(part, Random) else part for part in slots])
        self._steps = [(operator, np.array(steps[depth, operator]).T) for depth, operator in sorted(steps)]
        self._roots = np.array([slots[root] for root in roots], np.int64)

    def on(self, paths: Floats) -> Floats:
        values = self._start[None].repeat(len(paths), axis=0)
        values[:, : paths.shape[1]] = paths
        with np.errstate(all="ignore"):
            for operator, (results, *operands) in self._steps:
                found = OPERATORS[operator](*(values[:, operand] for operand in operands))
                values[:, results] = np.where(np.isinf(found), np.nan, found)
        return values[:, self._roots]
