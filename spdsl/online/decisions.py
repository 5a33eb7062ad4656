"""What the policies of a comparison decided, as one tidy table."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from typing import TextIO

from spdsl.online.simulation import Comparison
from spdsl.problems.table import as_cell


def decision_rows(comparison: Comparison) -> Iterator[list[object]]:
    """The header comes first. A path that failed has no objective, and its decisions end where it did."""
    depth = max((len(label.key) for _, label in comparison.columns), default=0)
    yield ["policy", "path", "kind", "name", *(f"index{k + 1}" for k in range(depth)), "stage", "value"]
    for policy, trials in comparison.trials.items():
        for path, trial in zip(comparison.names, trials, strict=True):
            if not trial.failure:
                yield [policy, path, "objective", "objective", *[None] * (depth + 1), trial.objective]
            for (stage, (name, key)), value in zip(comparison.columns, trial.decisions.tolist(), strict=False):
                yield [policy, path, "variable", name, *key, *[None] * (depth - len(key)), stage, value + 0.0]


def write_decisions(file: TextIO, comparison: Comparison) -> None:
    rows = ([as_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in decision_rows(comparison))
    csv.writer(file, lineterminator="\n").writerows(rows)
