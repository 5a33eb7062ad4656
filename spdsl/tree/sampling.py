"""Trees drawn from laws."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from enum import IntEnum, StrEnum, auto
from itertools import accumulate

import numpy as np

from spdsl.errors import MmspError, plural
from spdsl.numeric import Floats
from spdsl.tree.factored import FactoredTree
from spdsl.tree.laws import AnyLaw, Law, Process, elements_in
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


def generator(seed: int, stream: Stream | None = None, *parts: int) -> np.random.Generator:
    """Streams of one seed, and their numbered parts, are independent, and do not depend on the order in which they
    are used. With no stream it is the model's own."""
    return np.random.default_rng([seed % 2**64, *([] if stream is None else [int(stream)]), *parts])


def draw(laws: Sequence[AnyLaw], count: int, scheme: Scheme, random: np.random.Generator, groups: int = 1) -> Floats:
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
    return any(not isinstance(law, Law) or len(law) > 1 for law in laws)


def sampled_tree(
    process: Process, branches: Sequence[int], scheme: Scheme, random: np.random.Generator, at_each_node: bool = False
) -> ScenarioTree:
    """`branches` are for the stages after the first; a stage with nothing random has one.

    Unless drawn afresh `at_each_node`, all the nodes of a stage share one sample, and the stages stay independent.
    """
    if min(branches, default=1) < 1:
        raise MmspError(111, f"a node cannot have {min(branches)} children")
    widths = [count if is_random(laws) else 1 for count, laws in zip([1, *branches], process, strict=True)]
    if not at_each_node:
        stages = zip(process, widths, strict=True)
        return FactoredTree(
            [[Law(elements_in(laws), draw(laws, n, scheme, random), np.full(n, 1 / n))] for laws, n in stages]
        )
    levels = []
    for laws, width, count in zip(process, widths, accumulate(widths, operator.mul), strict=True):
        # Only children are stratified against each other, or every one of them would be the median.
        values = draw(laws, width, scheme, random, count // width) if width > 1 else draw(laws, count, scheme, random)
        if width == 1 and scheme is Scheme.QUANTILES:
            values = random.permutation(values)
        levels.append(
            Level(
                np.arange(count) // width,
                np.full(count, 1 / width),
                np.full(count, 1 / count),
                elements_in(laws),
                values,
            )
        )
    return Tree(levels)


def sampled_paths(process: Process, count: int, scheme: Scheme, random: np.random.Generator) -> Tree:
    """Paths that part at the first random stage and never meet again."""
    first = next((stage for stage, laws in enumerate(process) if is_random(laws)), 0)
    branches = [count if stage == first else 1 for stage in range(1, len(process))]
    return sampled_tree(process, branches, scheme, random, at_each_node=True).nodes()
