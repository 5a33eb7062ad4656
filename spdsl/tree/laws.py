"""Probability laws. Any of them turns uniform numbers into values, which is all that sampling needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from spdsl.ir.random import Element
from spdsl.numeric import Floats


@dataclass(frozen=True)
class Law:
    """A joint discrete distribution: `values` has a row per outcome and a column per element."""

    elements: tuple[Element, ...]
    values: Floats
    probabilities: Floats
    dimension = 1

    def __len__(self) -> int:
        return len(self.probabilities)

    @property
    def means(self) -> Floats:
        return np.asarray(np.average(self.values, axis=0, weights=self.probabilities), float)

    def marginal(self, elements: Sequence[Element]) -> Law:
        columns = [self.elements.index(element) for element in elements]
        return Law(tuple(elements), self.values[:, columns], self.probabilities)

    def outcomes_at(self, uniforms: Floats) -> Any:
        """Outcomes are taken in the order of their values, so that stratified uniforms stratify them."""
        order = np.lexsort(self.values.T[::-1]) if self.elements else np.arange(len(self))
        totals = np.cumsum(self.probabilities[order])
        return order[np.minimum(np.searchsorted(totals, uniforms * totals[-1], side="right"), len(self) - 1)]

    def from_uniforms(self, uniforms: Floats) -> Floats:
        values: Floats = self.values[self.outcomes_at(uniforms[:, 0])]
        return values


@dataclass(frozen=True)
class ScipyLaw:
    """One element with a frozen distribution of scipy.stats."""

    elements: tuple[Element, ...]
    distribution: Any
    dimension = 1

    @property
    def means(self) -> Floats:
        return np.array([self.distribution.mean()], float)

    def listed(self) -> Law | None:
        """The same law as a list of outcomes, if it is discrete and bounded."""
        low, high = self.distribution.support()
        if not hasattr(self.distribution.dist, "pmf") or high - low > 1e6:
            return None
        values = np.arange(low, high + 1, dtype=float)
        chances = self.distribution.pmf(values)
        return Law(self.elements, values[chances > 0, None], chances[chances > 0])

    def marginal(self, elements: Sequence[Element]) -> ScipyLaw:
        return self

    def from_uniforms(self, uniforms: Floats) -> Floats:
        return np.asarray(self.distribution.ppf(uniforms), float)


@dataclass(frozen=True)
class UniformLaw:
    elements: tuple[Element, ...]
    low: float
    high: float
    dimension = 1

    @property
    def means(self) -> Floats:
        return np.array([self.low + (self.high - self.low) / 2])

    def marginal(self, elements: Sequence[Element]) -> UniformLaw:
        return self

    def from_uniforms(self, uniforms: Floats) -> Floats:
        return self.low + (self.high - self.low) * uniforms


@dataclass(frozen=True)
class NormalLaw:
    """`means + factor @ z` for independent standard normals z."""

    elements: tuple[Element, ...]
    means: Floats
    factor: Floats

    @property
    def dimension(self) -> int:
        return int(self.factor.shape[1])

    def marginal(self, elements: Sequence[Element]) -> NormalLaw:
        rows = [self.elements.index(element) for element in elements]
        return replace(self, elements=tuple(elements), means=self.means[rows], factor=self.factor[rows])

    def from_uniforms(self, uniforms: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(self.means + ndtri(uniforms) @ self.factor.T, float)


@dataclass(frozen=True)
class Chain:
    """One stage of a Markov chain: `values` has a row for each state, and `transitions` one for each state before."""

    elements: tuple[Element, ...]
    values: Floats
    transitions: Floats
    # So many of the last elements only have their means in each state, and do not tell the states apart.
    averaged: int = 0

    def __len__(self) -> int:
        return len(self.values)

    def marginal(self, elements: Sequence[Element]) -> Chain:
        columns = [self.elements.index(element) for element in elements]
        return Chain(tuple(elements), self.values[:, columns], self.transitions)


IndependentLaw: TypeAlias = Law | ScipyLaw | UniformLaw | NormalLaw
AnyLaw: TypeAlias = IndependentLaw | Chain
# For each stage, its laws. All are independent of each other, but that a chain depends on the one in the stage before.
Process: TypeAlias = Sequence[Sequence[AnyLaw]]


def chain_in(laws: Sequence[AnyLaw]) -> Chain | None:
    return next((law for law in laws if isinstance(law, Chain)), None)


def independent(laws: Sequence[AnyLaw]) -> list[IndependentLaw]:
    return [law for law in laws if not isinstance(law, Chain)]


def listed(law: AnyLaw) -> Law | None:
    """An independent law as a list of outcomes, if it can be one."""
    return law if isinstance(law, Law) else law.listed() if isinstance(law, ScipyLaw) else None


def product(laws: Sequence[Law]) -> Law:
    """The joint law of independent ones. The last varies fastest."""
    if len(laws) == 1:
        return laws[0]
    elements: tuple[Element, ...] = ()
    values, probabilities = np.zeros((1, 0)), np.ones(1)
    for law in laws:
        values = np.hstack([np.repeat(values, len(law), axis=0), np.tile(law.values, (len(values), 1))])
        probabilities = np.outer(probabilities, law.probabilities).ravel()
        elements += law.elements
    return Law(elements, values, probabilities)


def elements_in(laws: Sequence[AnyLaw]) -> tuple[Element, ...]:
    return tuple(element for law in laws for element in law.elements)


def means_of(laws: Sequence[IndependentLaw]) -> Floats:
    return np.concatenate([np.zeros(0), *(law.means for law in laws)])
