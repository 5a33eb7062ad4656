"""Weighted k-means, started by splitting the widest cluster again and again, so that it needs no random numbers."""

from __future__ import annotations

import numpy as np

from spdsl.numeric import Floats, Ints, distinct_rows, sum_by

_ROUNDS = 12
# The centres are fitted to no more points than this.
_MOST_FITTED = 5000


def clusters_of(points: Floats, weights: Floats, count: int) -> Ints:
    """The cluster of each row, numbered by rising first coordinate. There are at most `count`, and none is empty."""
    firsts, kinds = distinct_rows(points)
    if len(firsts) > count:
        centred = points - np.average(points, axis=0, weights=weights)
        spreads = np.sqrt(np.average(centred**2, axis=0, weights=weights))
        scaled = centred[:, spreads > 0] / spreads[spreads > 0]
        some = firsts[:: 1 + len(firsts) // _MOST_FITTED]
        centres = _centres(scaled[some], sum_by(kinds, weights, 0)[kinds[some]], count)
        _, firsts, kinds = np.unique(_nearest(scaled, centres), return_index=True, return_inverse=True)
    means = sum_by(kinds, weights[:, None] * points, len(firsts)) / sum_by(kinds, weights, 0)[:, None]
    ranks: Ints = np.argsort(np.lexsort(means.T[::-1]))[kinds]
    return ranks


def _centres(points: Floats, weights: Floats, count: int) -> Floats:
    cells = [np.arange(len(points))]
    errors = [_error(points, weights)]
    while len(cells) < count and max(errors) > 0:
        widest = int(np.argmax(errors))
        cell = cells[widest]
        centred = points[cell] - np.average(points[cell], axis=0, weights=weights[cell])
        along = centred @ np.linalg.eigh(centred.T * weights[cell] @ centred)[1][:, -1]
        halves = [half for half in (cell[along > 0], cell[along <= 0]) if len(half)]
        cells[widest : widest + 1] = halves
        errors[widest : widest + 1] = [_error(points[half], weights[half]) * (len(halves) - 1) for half in halves]
    centres = np.array([np.average(points[cell], axis=0, weights=weights[cell]) for cell in cells])
    for _ in range(_ROUNDS):
        nearest = _nearest(points, centres)
        totals = sum_by(nearest, weights, len(centres))
        centres = sum_by(nearest, weights[:, None] * points, len(centres))[totals > 0] / totals[totals > 0, None]
    return centres


def _error(points: Floats, weights: Floats) -> float:
    return float(weights @ ((points - np.average(points, axis=0, weights=weights)) ** 2).sum(axis=1))


def _nearest(points: Floats, centres: Floats) -> Ints:
    nearest: Ints = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    return nearest
