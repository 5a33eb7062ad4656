"""The value of a bare expression as text: tables for arrays, algebra for constraints, distributions for
what is random."""

from __future__ import annotations

from itertools import islice, pairwise
from typing import Any

import numpy as np

from spdsl.display.tables import MOST_ROWS, number, short, table
from spdsl.errors import ModelError, plural
from spdsl.history import reading
from spdsl.ir.algebra import linear_text, random_text
from spdsl.ir.linear import COMPARISONS
from spdsl.ir.names import index_text
from spdsl.ir.random import Random
from spdsl.problems.distribution import Distribution
from spdsl.runtime import types
from spdsl.runtime.arrays import Array
from spdsl.runtime.run import Run
from spdsl.runtime.types import Type

_MOST_OUTCOMES = 12
_MOST_COLUMNS = 10
_BAR = 30
_LONGEST_LINE = 2000


def value_text(run: Run, type: Type, value: Any) -> str:
    if type.kind == "array":
        return _array(run, value)
    line = _brief(run, type, value)
    text = (line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE] + " ...") + "\n"
    if type not in reading.READABLE or (type == types.SPRANDEXP and not isinstance(value, Random)):
        return text
    try:
        stage, spread = reading.distribution(run, type, value)
    except ModelError as error:
        return text + f"({error.diagnostic.message})\n"
    what = "left side minus right side" if type in types.ROWS and value.relation in COMPARISONS else "value"
    if len(spread.values) == 1:
        return f"{text}{what}: {number(spread.values[0])}\n"
    moments = f"mean {short(spread.mean)}, deviation {short(spread.deviation)}"
    return f"{text}{what} in stage {stage + 1}: {moments}\n{_spread(spread)}"


def _brief(run: Run, type: Type, value: Any) -> str:
    """One line, with no need of a solution or a tree."""
    if type in types.VARIABLES:
        return str(run.variables.label(value))
    if type in types.ROWS:
        notes = [note for note, applies in (("hidden", value.hidden), ("in expectation", value.is_global)) if applies]
        return linear_text(value, run.variables.label) + "".join(f"  ({note})" for note in notes)
    if type in types.RANDOM:
        return random_text(value)
    if type.element in reading.READABLE and type.kind != "array":
        return ", ".join(_brief(run, type.of, member) for member in value).join("{}" if type.is_set else "[]")
    if type == types.REAL:
        return number(value)
    return run.text(value) if type.kind not in ("mpproblem", "basis") else f"<{type}>"


def _spread(spread: Distribution) -> str:
    if len(spread.values) <= _MOST_OUTCOMES:
        labels, weights = [number(value) for value in spread.values], spread.probabilities
    else:
        weights, edges = np.histogram(spread.values, _MOST_OUTCOMES - 2, weights=spread.probabilities)
        labels = [f"{short(low)} to {short(high)}" for low, high in pairwise(edges)]
    bars = ("#" * round(_BAR * weight / weights.max()) for weight in weights)
    return table(["Value", "Probability", ""], zip(labels, map(short, weights), bars, strict=True), "rrl")


def _array(run: Run, array: Array) -> str:
    type = array.element.type
    # A dense array of rows or expressions makes its cells when they are read, which showing it should not.
    is_lazy = type in types.ROWS
    cells = list(islice(array.stored_cells() if is_lazy else array.cells(), MOST_ROWS * _MOST_COLUMNS))
    total = sum(1 for _ in array.stored_cells()) if is_lazy else array.size
    if not cells:
        return f"{array.name} has no cells\n"
    indices = [""] * len(array.indices)
    if type in (*types.VARIABLES, *types.RANDOM):
        try:
            spreads = [(key, *reading.distribution(run, type, cell)) for key, cell in cells[:MOST_ROWS]]
        except ModelError as error:
            return f"{plural(total, 'cell')} of type {type} ({error.diagnostic.message})\n"
        if any(len(spread.values) > 1 for *_, spread in spreads):
            rows = (
                (*map(index_text, key), str(stage + 1), *map(short, (d.mean, d.deviation, *d.values[[0, -1]])))
                for key, stage, d in spreads
            )
            return table(
                [*indices, "Stage", "Mean", "Deviation", "Least", "Most"], rows, "l" * len(indices) + "r", total
            )
        texts = {key: number(spread.values[0]) for key, _, spread in spreads}
    else:
        texts = {key: _brief(run, type, cell)[:_LONGEST_LINE] for key, cell in cells}
    side = "r" if type in (*types.NUMBERS, *types.VARIABLES, *types.RANDOM) else "l"
    if len(indices) == 2 and len(array.indices[1]) <= _MOST_COLUMNS and len(texts) == total and side == "r":
        firsts, lasts = dict.fromkeys(key[0] for key in texts), array.indices[1]
        grid = ((index_text(first), *(texts.get((first, last), "") for last in lasts)) for first in firsts)
        return table([array.name, *map(index_text, lasts)], grid, "lr", len(firsts))
    listed = ((*map(index_text, key), text) for key, text in texts.items())
    return table([*indices, array.name], listed, "l" * len(indices) + side, total)
