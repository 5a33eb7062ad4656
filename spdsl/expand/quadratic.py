"""Expands a quadratic objective into a weighted sum of squares, which also shows whether it is convex."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spdsl.errors import ModelError, listing
from spdsl.expand.blocks import Products
from spdsl.expand.layout import Layout
from spdsl.expand.matrix import Squares
from spdsl.numeric import Floats, Ints, starts_of
from spdsl.tree.evaluate import Evaluator
from spdsl.tree.memory import require_memory

# The error of a computed curvature, for each variable of its group, as a share of the largest.
_ROUNDING = 1e-15
# A singular matrix that was written out to ten digits can curve the wrong way by this share.
_NEARLY_CONVEX = 1e-10


def expand_products(products: Products, layout: Layout, evaluator: Evaluator) -> Squares | None:
    """Variables that multiply each other form a group, whose small matrix is diagonalised at each node."""
    sign = -1.0 if layout.staged.maximize else 1.0
    weights, lengths, columns, values = [], [], [], []
    for stage, members, hessians in _groups(products, layout, evaluator):
        # In these units every variable counts alike, so a curvature is small only where it is nearly cancelled.
        diagonal = np.abs(np.diagonal(hessians, axis1=-2, axis2=-1))
        units = np.sqrt(np.where(diagonal > 0, diagonal, np.abs(hessians).max(axis=-1)))
        units[units == 0] = 1
        curvatures, axes = np.linalg.eigh(sign * hessians / units[..., None] / units[..., None, :])
        axes *= units[..., None]
        largest = np.abs(curvatures).max(axis=-1, keepdims=True)
        if (curvatures < -_NEARLY_CONVEX * largest).any():
            node, group, _ = np.argwhere(curvatures < -_NEARLY_CONVEX * largest)[0]
            raise _not_convex(layout, members[group], stage, int(node))
        node, group, axis = np.nonzero(curvatures > _ROUNDING * members.shape[1] * largest)
        weights.append(curvatures[node, group, axis])
        lengths.append(np.full(len(node), members.shape[1]))
        columns.append(layout.columns_at(stage, members.ravel()).reshape(-1, *members.shape)[node, group].ravel())
        values.append(axes[node, group, :, axis].ravel())
    squares = Squares(
        np.concatenate(weights), starts_of(np.concatenate(lengths)), np.concatenate(columns), np.concatenate(values)
    )
    return squares if len(squares.weights) else None


def _groups(products: Products, layout: Layout, evaluator: Evaluator) -> Iterator[tuple[int, Ints, Floats]]:
    """The groups of each last stage and size: their core columns, and their matrices by node and group."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    core, pairs = np.unique(products.pairs, return_inverse=True)
    first, second = pairs.reshape(-1, 2).T
    _, group_of = connected_components(
        coo_array((np.ones(len(first)), (first, second)), (len(core),) * 2), directed=False
    )
    order, sizes = np.argsort(group_of, kind="stable"), np.bincount(group_of)
    starts, rank = starts_of(sizes), np.empty(len(core), np.int64)
    rank[order] = np.arange(len(core)) - starts[group_of[order]]
    last_stages = layout.staged.column_stages[core[order[starts[1:] - 1]]]
    for stage, size in np.unique(np.column_stack([last_stages, sizes]), axis=0).tolist():
        groups = np.flatnonzero((last_stages == stage) & (sizes == size))
        own = np.isin(group_of[first], groups)
        shape = (layout.tree.node_counts[stage], len(groups), size, size)
        require_memory(64 * shape[0] * shape[1] * size**2, "the quadratic objective")
        halves = np.zeros(shape)
        place = np.searchsorted(groups, group_of[first[own]]), rank[first[own]], rank[second[own]]
        halves[:, *place] = products.coefficients.take(own).weighted(evaluator, stage) / 2
        yield stage, core[order[starts[groups][:, None] + np.arange(size)]], halves + halves.swapaxes(-1, -2)


def _not_convex(layout: Layout, core: Ints, stage: int, node: int) -> ModelError:
    staged = layout.staged
    variables = np.concatenate([block.variables for block in staged.blocks])[core]
    names = listing(map(staged.program.variables.label, variables.tolist()))
    place = f" {layout.tree.place(stage, node)}" if stage else ""
    return ModelError(
        f"the objective is not {'concave' if staged.maximize else 'convex'} in {names}{place}",
        staged.objective.row.span,
        "only convex problems are supported: minimize squares, or maximize their negatives",
    )
