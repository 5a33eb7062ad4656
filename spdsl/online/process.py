"""Whole paths of random values, and expressions on them, in a few numpy calls however many stages there are."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from spdsl.errors import ModelError, Span
from spdsl.ir.random import Coefficient, Element, Operation, Random, elements_of, in_dependency_order
from spdsl.ir.stages import RandomStages
from spdsl.numeric import Floats, starts_of
from spdsl.tree.evaluate import OPERATORS
from spdsl.tree.laws import AnyLaw, Law, Process, ScipyLaw, elements_in
from spdsl.tree.sampling import Scheme, draw


def _likeness(law: AnyLaw) -> Hashable:
    if isinstance(law, Law):
        return law.values.shape, law.values.tobytes(), law.probabilities.tobytes()
    if isinstance(law, ScipyLaw):
        return law.distribution.dist.name, law.distribution.args, tuple(law.distribution.kwds.items())
    return id(law)


class Paths:
    """A path is a vector with a value for each element, in stage order."""

    def __init__(self, process: Process) -> None:
        self.elements = [element for laws in process for element in elements_in(laws)]
        self.starts = starts_of([len(elements_in(laws)) for laws in process])
        alike: dict[Hashable, tuple[AnyLaw, list[range]]] = {}
        first = 0
        for law in (law for laws in process for law in laws):
            alike.setdefault(_likeness(law), (law, []))[1].append(range(first, first + len(law.elements)))
            first += len(law.elements)
        self._groups = [(law, np.array(places, np.int64)) for law, places in alike.values()]

    def means(self) -> Floats:
        path = np.empty(len(self.elements))
        for law, places in self._groups:
            path[places] = law.means
        return path

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        paths = np.empty((count, len(self.elements)))
        for law, places in self._groups:
            paths[:, places] = draw([law], count * len(places), Scheme.MONTE_CARLO, random).reshape(
                count, *places.shape
            )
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
