"""What a solve is asked to do, and what a back end gives back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from spdsl.monitor import Monitor
from spdsl.numeric import Floats, Ints
from spdsl.solve import methods

ALGORITHMS = ("dual", "primal", "barrier")
METHODS = ("auto", *methods.MODULES)
_STRICT_TOLERANCE = 1e-9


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
    absolute_gap: float = 0.0
    time_limit: float = math.inf
    # Stops the search only once it has an integer solution.
    patience: float = math.inf
    # Whether a decomposition that makes poor progress should give way to the extensive form.
    may_hand_over: bool = False
    # Those of a decomposition.
    iterations: int | None = None
    node_limit: int | None = None
    solution_limit: int | None = None
    algorithm: str | None = None
    presolve: bool = True
    integer_tolerance: float = 1e-6
    feasibility_tolerance: float = 1e-7
    optimality_tolerance: float = 1e-7
    threads: int | None = None
    # For one of very many small searches, where the usual set-up and heuristics would take longer than the search.
    is_lean: bool = False
    # None leaves it to each method.
    workers: int | None = None
    scheduler: str | None = None
    seed: int = 0
    verbose: bool = False
    # Where to start: a basis, or the values of some columns in an integer solution.
    basis: Basis | None = None
    incumbent: dict[int, float] | None = None
    # The files of a policy to start from, and to keep the trained one in.
    load_policy: Path | None = None
    save_policy: Path | None = None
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

    def strict(self) -> Settings:
        """With the tightest tolerances at which solvers still work well."""
        names = ("integer_tolerance", "feasibility_tolerance", "optimality_tolerance")
        tolerances: dict[str, Any] = {name: min(getattr(self, name), _STRICT_TOLERANCE) for name in names}
        return replace(self, **tolerances)

    def auxiliary(self) -> Settings:
        """For a solve in the service of another: same clock, nothing shown."""
        return replace(self, verbose=False, monitor=Monitor(), basis=None, incumbent=None)


@dataclass
class Answer:
    """What is known of a matrix. Duals are the objective's change per unit increase.

    From a back end all of it is a mere claim; from `solve_matrix` it has been checked.
    """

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
    # In plain words, why the status is not better.
    missing: str | None = None
