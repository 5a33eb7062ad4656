"""What a solve is asked to do, and what a back end gives back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from time import perf_counter
from typing import NamedTuple

from spdsl.monitor import Monitor
from spdsl.numeric import Floats, Ints

ALGORITHMS = ("dual", "primal", "barrier")
METHODS = ("auto", "extensive", "benders", "sddp", "ph")


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    APPROXIMATE = "approximate"


# The status of a column or a row in a basis, as HiGHS numbers them.
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2


class Basis(NamedTuple):
    columns: Ints
    rows: Ints


@dataclass(frozen=True)
class Settings:
    solver: str = "highs"
    method: str = "auto"
    # Tighter than HiGHS's 1e-4, which can swamp the difference between two solves.
    gap: float = 1e-6
    # A method may have a default of its own, which a gap that the user asks for replaces.
    gap_is_given: bool = False
    absolute_gap: float = 1e-9
    time_limit: float = math.inf
    # Stops the search only once it has an integer solution.
    patience: float = math.inf
    node_limit: int | None = None
    solution_limit: int | None = None
    algorithm: str | None = None
    presolve: bool = True
    integer_tolerance: float = 1e-6
    feasibility_tolerance: float = 1e-7
    optimality_tolerance: float = 1e-7
    threads: int | None = None
    workers: int = 1
    scheduler: str | None = None
    seed: int = 0
    verbose: bool = False
    # Where to start: a basis, or the values of some columns in an integer solution.
    basis: Basis | None = None
    incumbent: dict[int, float] | None = None
    monitor: Monitor = field(default_factory=Monitor)
    started: float = field(default_factory=perf_counter)

    @property
    def elapsed(self) -> float:
        return perf_counter() - self.started

    @property
    def time_left(self) -> float:
        return max(self.time_limit - self.elapsed, 0.0)

    def restarted(self) -> Settings:
        return replace(self, started=perf_counter())

    def auxiliary(self) -> Settings:
        """For a solve in the service of another: same clock, nothing shown."""
        return replace(self, verbose=False, monitor=Monitor(), basis=None, incumbent=None)


@dataclass
class Answer:
    """A back end's answer for a matrix. Duals are the objective's change per unit increase."""

    status: Status
    point: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    row_duals: Floats | None = None
    column_duals: Floats | None = None
    # Few callers want the basis, and reading it is slow.
    read_basis: Callable[[], Basis] | None = None
    interrupted: bool = False
    nodes: int = 0
    iterations: int = 0
    # Where that is not the one asked for.
    solver: str | None = None
