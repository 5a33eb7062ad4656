"""The address of a number in the core, which a stoch file can make random."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

from spdsl.ir.names import Label


class Part(Enum):
    MATRIX = ""
    RHS = "RHS"
    RANGE = "RANGE"
    LOWER = "LO"
    UPPER = "UP"
    # Enum's own is written in Python, and a large file calls it a million times.
    __hash__ = object.__hash__


class Entry(NamedTuple):
    """A cost is the matrix entry in the objective row. A bound has no row; a right-hand side has no column."""

    part: Part
    column: str = ""
    row: str = ""

    @property
    def label(self) -> Label:
        return Label(self.part.value or self.column, (self.row or self.column,))

    def __str__(self) -> str:
        return str(self.label)
