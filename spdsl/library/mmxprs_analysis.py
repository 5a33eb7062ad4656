"""mmxprs: sensitivity ranges and bases."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spdsl.errors import ModelError
from spdsl.history.solves import history_of
from spdsl.ir.linear import Linear
from spdsl.library.constraints import getdual, getrcost, with_duals
from spdsl.library.registry import Topic
from spdsl.numeric import INFINITE_BOUND
from spdsl.problems.questions import row_keys
from spdsl.runtime.run import MAKERS, Run
from spdsl.runtime.types import Type
from spdsl.solve.settings import AT_LOWER, AT_UPPER, BASIC

if TYPE_CHECKING:
    from spdsl.solve.backends.ranging import Ranges

Statuses = dict[int | Linear, int]

ranging = Topic("mmxprs", "Sensitivity")
_UP, _LOWER_BOUND, _UPPER_BOUND = 1, 2, 4
_UPACT, _LOACT, _UUP, _UDN, _UCOST, _LCOST = range(6)
ranging.constants(
    "For `getsensrng`: which end; add one of the last two for a bound of a variable.",
    XPRS_DN=0, XPRS_UP=_UP, XPRS_LBND=_LOWER_BOUND, XPRS_UBND=_UPPER_BOUND,
)  # fmt: skip
ranging.constants(
    "For `getrange`: the ends of the range of an active bound or a right side, the objective's change per unit up "
    "and down, and the ends of the range of a cost.",
    XPRS_UPACT=_UPACT, XPRS_LOACT=_LOACT, XPRS_UUP=_UUP, XPRS_UDN=_UDN, XPRS_UCOST=_UCOST, XPRS_LCOST=_LCOST,
)  # fmt: skip


@ranging.routine("getsensrng(which: integer, entity: mpvar | linctr): real")
def getsensrng(run: Run, which: int, entity: int | Linear) -> float:
    """How far a cost, a bound or a right side can move while the basis stays optimal; 1e20 is no limit."""
    result = with_duals(run, entity)
    if result is None:
        return 0.0
    ranges: Ranges = result.solution.ranges
    if isinstance(entity, Linear):
        ends, position = ranges.rhs, result.solution.staged.row_places[entity][1]
    else:
        ends = ranges.lower if which & _LOWER_BOUND else ranges.upper if which & _UPPER_BOUND else ranges.cost
        position = result.solution.staged.places[entity][1]
    return float(np.clip(ends[which & _UP, position], -INFINITE_BOUND, INFINITE_BOUND))


@ranging.routine("getrange(which: integer, entity: mpvar | linctr): real")
def getrange(run: Run, which: int, entity: int | Linear) -> float:
    """The older form of `getsensrng`."""
    if which in (_UUP, _UDN):
        rate = getdual(run, entity) if isinstance(entity, Linear) else getrcost(run, entity)
        return rate if which == _UUP else 0.0 - rate
    if which in (_UCOST, _LCOST) and isinstance(entity, int):
        return getsensrng(run, which == _UCOST, entity)
    if which not in (_UPACT, _LOACT):
        raise ModelError(f"{which} does not name a range of this {'variable' if isinstance(entity, int) else 'row'}")
    history, domains = history_of(run), run.program.domains
    is_at_upper = isinstance(entity, int) and history.solution_of(entity) == domains.interval(entity)[1]
    return getsensrng(run, (which == _UPACT) + (_UPPER_BOUND if is_at_upper else _LOWER_BOUND), entity)


bases = Topic("mmxprs", "Bases")
MAKERS[Type("basis")] = lambda run: {}
bases.type("basis", Type("basis"), "A saved simplex basis. Older models give a number in its place.")
bases.constants(
    "The status of a variable or a row.", XPRS_BS_AT_LOWER=AT_LOWER, XPRS_BS_BASIC=BASIC, XPRS_BS_AT_UPPER=AT_UPPER
)


def _numbered(run: Run) -> dict[int, Statuses]:
    return {}


def _statuses(run: Run, basis: Statuses | int) -> Statuses:
    return run.state(_numbered).setdefault(basis, {}) if isinstance(basis, int) else basis


@bases.routine("savebasis(saved: basis | integer)")
def savebasis(run: Run, basis: Statuses | int) -> None:
    """Saves the basis of the last solve."""
    statuses, result = _statuses(run, basis), history_of(run).problem.result
    statuses.clear()
    if result and (found := result.solution.basis):
        block = result.solution.staged.blocks[0]
        statuses.update(zip(block.variables.tolist(), found.columns.tolist(), strict=False))
        statuses.update(zip(row_keys(block), found.rows.tolist(), strict=False))


@bases.routine("loadbasis(saved: basis | integer)")
def loadbasis(run: Run, basis: Statuses | int) -> None:
    """Starts the next solve from a basis. The problem may have gained rows and variables since."""
    history_of(run).problem.start.statuses = dict(_statuses(run, basis))


@bases.routine("reset(saved: basis)", "delbasis(saved: integer)", "resetbasis(saved: basis)")
def delbasis(run: Run, basis: Statuses | int) -> None:
    """Empties a saved basis."""
    _statuses(run, basis).clear()


@bases.routine("getbstat(saved: basis, entity: mpvar | linctr): integer")
def getbstat(basis: Statuses, entity: int | Linear) -> int:
    """The status in a saved basis, or -1."""
    return basis.get(entity, -1)


@bases.routine("setbstat(saved: basis, entity: mpvar | linctr, status: integer)")
def setbstat(basis: Statuses, entity: int | Linear, status: int) -> None:
    """Changes a status."""
    if status not in (AT_LOWER, BASIC, AT_UPPER):
        raise ModelError(f"{status} is not a basis status", hint="use one of the XPRS_BS_ constants")
    basis[entity] = status
