"""Trees drawn from laws."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from enum import IntEnum, StrEnum, auto
from itertools import accumulate

import numpy as np

from spdsl.errors import MmspError, plural
from spdsl.numeric import Floats, Ints
from spdsl.tree.chains import tree_of
from spdsl.tree.laws import AnyLaw, Chain, IndependentLaw, Law, Process, chain_in, elements_in, independent
from spdsl.tree.memory import require_memory
from spdsl.tree.nodes import Level, ScenarioTree, Tree

# Keeps the quantiles of unbounded laws finite.
_EDGE = 1e-15


class Scheme(StrEnum):
    MONTE_CARLO = "mc"
    LATIN_HYPERCUBE = "lhs"
    QUANTILES = "quantile"


class Stream(IntEnum):
    """Each use of random numbers. A seed's results depend on this order, so a new use goes last."""

    CANDIDATE = auto()
    REPLICATIONS = auto()
    EVALUATIONS = auto()
    TRAINING_PATHS = auto()
    STARTING_SAMPLE = auto()
    SIMULATED_PATHS = auto()
    LOOKAHEAD_FUTURES = auto()
    TRAINING_OUTCOMES = auto()
    FORESEEN_PATHS = auto()
    GUIDING_PATHS = auto()
    POLICY_PATHS = auto()
    SOLVED_SAMPLE = auto()


def generator(seed: int, stream: Stream | None = None, *parts: int) -> np.random.Generator:
    """Streams of one seed, and their numbered parts, are independent, and do not depend on the order in which they
    are used. With no stream it is the model's own."""
    return np.random.default_rng([seed % 2**64, *([] if stream is None else [int(stream)]), *parts])


def draw(
    laws: Sequence[IndependentLaw], count: int, scheme: Scheme, random: np.random.Generator, groups: int = 1
) -> Floats:
    """A row for each of `groups` samples of `count` draws, and a column per element.

    Quantiles are the midpoints of `count` equally likely slices. Several dimensions are paired at random.
    """
    shape = (groups, count, sum(law.dimension for law in laws))
    require_memory(32 * groups * count * (shape[2] + 4), f"a sample of {plural(groups * count, 'draw')}")
    uniforms = np.full(shape, 0.5) if scheme is Scheme.QUANTILES else random.random(shape)
    if scheme is not Scheme.MONTE_CARLO:
        slices = np.broadcast_to(np.arange(count)[:, None], shape).copy()
        in_order = int(scheme is Scheme.QUANTILES)
        slices[..., in_order:] = random.permuted(slices[..., in_order:], axis=1)
        uniforms = (slices + uniforms) / count
    uniforms = np.clip(uniforms.reshape(groups * count, -1), _EDGE, 1 - _EDGE)
    ends = list(accumulate(law.dimension for law in laws))
    values = [law.from_uniforms(uniforms[:, end - law.dimension : end]) for law, end in zip(laws, ends, strict=True)]
    return np.hstack([np.zeros((groups * count, 0)), *values])


def is_random(laws: Sequence[AnyLaw]) -> bool:
    return any(not isinstance(law, Law | Chain) or len(law) > 1 for law in laws)


def next_states(chain: Chain | None, before: Ints, uniforms: Floats) -> Ints:
    """A stage with no chain has one state."""
    if chain is None:
        return np.zeros(len(before), np.int64)
    totals = np.cumsum(chain.transitions, axis=1)[before]
    states: Ints = (totals <= uniforms[:, None] * totals[:, -1:]).sum(axis=1)
    return states


def sampled_tree(
    process: Process, branches: Sequence[int], scheme: Scheme, random: np.random.Generator, at_each_node: bool = False
) -> ScenarioTree:
    """`branches` has a count for each stage; one with nothing random has a single branch whatever that is.

    Unless drawn afresh `at_each_node`, all the nodes of a stage share one sample, and a chain keeps all its states.
    """
    if min(branches, default=1) < 1:
        raise MmspError(111, f"a node cannot have {min(branches)} children")
    if at_each_node:
        widths = [count if is_random(laws) else 1 for count, laws in zip(branches, process, strict=True)]
        return _drawn_at_each_node(process, widths, scheme, random)
    stages: list[list[Law | Chain]] = []
    for laws, count in zip(process, branches, strict=True):
        chain, others = chain_in(laws), independent(laws)
        count = count if is_random(others) else 1
        sample = Law(elements_in(others), draw(others, count, scheme, random), np.full(count, 1 / count))
        stages.append([chain, sample] if chain else [sample])
    return tree_of(stages)


def branching_for(process: Process, scenarios: int) -> list[int]:
    """For each stage, so many draws that they make at most these scenarios, and about as many in each random one."""
    waiting = [stage for stage, laws in enumerate(process) if is_random(independent(laws))]
    branches = [1] * len(process)
    while waiting:
        count = round(scenarios ** (1 / len(waiting)))
        count -= count ** len(waiting) > scenarios
        branches[waiting.pop()], scenarios = count, scenarios // count
    return branches


def _drawn_at_each_node(process: Process, widths: list[int], scheme: Scheme, random: np.random.Generator) -> Tree:
    levels, states = [], np.zeros(1, np.int64)
    for laws, width, count in zip(process, widths, accumulate(widths, operator.mul), strict=True):
        chain, others, parent = chain_in(laws), independent(laws), np.arange(count) // width
        # Only children are stratified against each other, or every one of them would be the median.
        groups = count // width if width > 1 else 1
        values = draw(others, count // groups, scheme, random, groups)
        if width == 1 and scheme is Scheme.QUANTILES:
            values = random.permutation(values)
        states = next_states(chain, states[parent], random.random(count) if chain else np.zeros(count))
        elements = elements_in(others) + (chain.elements if chain else ())
        values = np.hstack([values, chain.values[states]]) if chain else values
        levels.append(Level(parent, np.full(count, 1 / width), np.full(count, 1 / count), elements, values))
    return Tree(levels)


def sampled_paths(process: Process, count: int, scheme: Scheme, random: np.random.Generator) -> Tree:
    """Paths that part at the first random stage and never meet again."""
    first = next((stage for stage, laws in enumerate(process) if is_random(laws)), 0)
    branches = [count if stage == first else 1 for stage in range(len(process))]
    return sampled_tree(process, branches, scheme, random, at_each_node=True).nodes()
