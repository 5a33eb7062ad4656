"""The back end for the solvers that PuLP finds.

PuLP's own interfaces round the numbers and drop the bound and most verdicts, so CBC, GLPK and SCIP each have an
adapter in `external`. Any other solver goes through PuLP.
"""

from __future__ import annotations

import os
import warnings
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from spdsl.errors import ModelError, UsageError
from spdsl.expand.matrix import Matrix
from spdsl.monitor import Monitor
from spdsl.solve.backends.external import cbc, generic, glpk, glpk_library, scip
from spdsl.solve.backends.external.plain import PlainForm, StatedMonitor
from spdsl.solve.backends.external.worker import solve_apart
from spdsl.solve.settings import Answer, Settings, Status

# PuLP's names for a solver that has an adapter, best first.
_PREFERRED = {"cbc": ["PULP_CBC_CMD", "COIN_CMD"], "glpk": ["GLPK_CMD"], "scip": ["SCIP_PY"]}
# The settings that a solver may lack, as a warning names them.
_SEARCH_SETTINGS = {
    "gap": "the gap",
    "absolute_gap": "the absolute gap",
    "patience": "a time limit that waits for a solution",
    "node_limit": "the node limit",
    "solution_limit": "the solution limit",
    "integer_tolerance": "the integer tolerance",
}
_COMMON_SETTINGS = {
    "presolve": "turning presolve off",
    "feasibility_tolerance": "the feasibility tolerance",
    "optimality_tolerance": "the optimality tolerance",
    "threads": "the number of threads",
}
_LINEAR_SETTINGS = {"algorithm": "the choice of algorithm"}
_ALL_SETTINGS = _SEARCH_SETTINGS | _COMMON_SETTINGS | _LINEAR_SETTINGS
# The warnings that each living monitor has had, by its id.
_warned: dict[int, set[str]] = {}


class _Route(NamedTuple):
    solve: Callable[[Matrix, Settings], Answer]
    lacks: set[str]


@cache
def pulp_name(solver: str) -> str:
    """PuLP's name for an installed solver, which may be given in any case and without _CMD."""
    import pulp

    def short(name: str) -> str:
        return name.lower().removeprefix("pulp_").removesuffix("_cmd").removesuffix("_py")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        matches = [name for name in pulp.listSolvers() if solver.lower() in (name.lower(), short(name))]
        wanted = _PREFERRED.get(solver.lower(), []) + matches
        for name in wanted:
            if pulp.getSolver(name, msg=False).available():
                return str(name)
        installed = sorted({"highs", *map(short, pulp.listSolvers(onlyAvailable=True))})
    fault = "is not installed" if wanted else "is unknown"
    raise UsageError(f"the solver '{solver}' {fault}; available here: {', '.join(installed)}")


def solve(matrix: Matrix, settings: Settings) -> Answer:
    """UNBOUNDED here means unbounded or infeasible."""
    route = _route(pulp_name(settings.solver), settings.algorithm)
    _warn_of_ignored(route.lacks, matrix, settings)
    form = PlainForm(matrix, settings)
    if status := form.evident_status():
        return Answer(status)
    if not settings.time_left:
        return Answer(Status.LIMIT)
    if settings.verbose and (matrix.maximize or matrix.offset):
        settings.monitor.log("The objective in this log is minimized, and has no constant.\n")
    try:
        answer = route.solve(form.matrix, replace(settings, monitor=StatedMonitor(form, settings.monitor)))
    except KeyboardInterrupt:
        return Answer(Status.LIMIT, interrupted=True)
    except OSError as error:
        raise ModelError(f"the solver {settings.solver} could not be run: {error}") from None
    return form.stated_answer(answer)


def _route(name: str, algorithm: str | None) -> _Route:
    barrier = {"algorithm"} if algorithm == "barrier" else set()
    if name in _PREFERRED["cbc"]:
        return _Route(partial(cbc.solve, _program(name)), set())
    if name in _PREFERRED["scip"]:
        return _Route(partial(solve_apart, scip.solve), barrier)
    if name in _PREFERRED["glpk"] and glpk_library.load():
        return _Route(partial(solve_apart, glpk.solve), barrier)
    through_pulp = partial(solve_apart, partial(generic.solve, name), with_folder=True)
    return _Route(through_pulp, _ALL_SETTINGS.keys() - generic.supported_settings(name))


@cache
def _program(name: str) -> str:
    import pulp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = pulp.getSolver(name, msg=False)
    return os.path.abspath(str(solver.executable(solver.path)))


def _warn_of_ignored(lacks: set[str], matrix: Matrix, settings: Settings) -> None:
    relevant = _COMMON_SETTINGS | (_SEARCH_SETTINGS if matrix.integer.any() else _LINEAR_SETTINGS)
    for name, words in relevant.items():
        if name in lacks and getattr(settings, name) != getattr(Settings, name):
            _warn_once(settings.monitor, f"the solver {settings.solver} ignores {words}")


def _warn_once(monitor: Monitor, message: str) -> None:
    if id(monitor) not in _warned:
        weakref.finalize(monitor, _warned.pop, id(monitor), None)
    given = _warned.setdefault(id(monitor), set())
    if message not in given:
        given.add(message)
        monitor.warn(message)
