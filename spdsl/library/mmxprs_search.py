"""mmxprs: working on the loaded problem, and steering the integer search."""

from __future__ import annotations

from typing import Any

from spdsl.errors import ModelError
from spdsl.history.solves import history_of
from spdsl.ir.domains import Bound
from spdsl.ir.linear import Linear
from spdsl.ir.variables import MISSING
from spdsl.library.constraints import EP_MAX, EP_MPS, exportprob
from spdsl.library.registry import Topic
from spdsl.numeric import INFINITE_BOUND
from spdsl.runtime.arrays import Array
from spdsl.runtime.run import Run

loaded = Topic("mmxprs", "The loaded problem")


@loaded.routine(
    "loadprob(objective: linctr)",
    "loadprob(force: boolean, objective: linctr)",
    "loadprob(objective: linctr, extra: set of mpvar)",
    "loadprob(force: boolean, objective: linctr, extra: set of mpvar)",
)
def loadprob(run: Run, *arguments: Any) -> None:
    """Notes the objective for `writeprob`. Nothing needs loading, as each solve reads the problem afresh."""
    history_of(run).problem.objective = next(argument for argument in arguments if isinstance(argument, Linear))


@loaded.routine("writeprob(file: string, options: string)")
def writeprob(run: Run, name: str, options: str) -> None:
    """Writes the problem as MPS, or as LP if the options include "l"."""
    is_lp = "l" in options or name.lower().endswith(".lp")
    exportprob(run, EP_MAX * history_of(run).problem.maximize + (0 if is_lp else EP_MPS), name)


def _bound_routines(side: int, word: str) -> None:
    def get(run: Run, variable: int) -> float:
        return max(-INFINITE_BOUND, min(run.program.domains.interval(variable)[side], INFINITE_BOUND))

    def set(run: Run, variable: int, value: float) -> None:
        if value != value:
            raise ModelError("this bound is not a number")
        if variable != MISSING:
            getattr(run.program.domains, word)[variable] = Bound(value, run.where())

    loaded.routine(f"get{word[0]}b(variable: mpvar): real", help=f"The {word} bound; 1e20 is none.")(get)
    loaded.routine(f"set{word[0]}b(variable: mpvar, value: real)", help="Replaces that bound, until it is set again.")(
        set
    )


_bound_routines(0, "lower")
_bound_routines(1, "upper")


@loaded.routine("fixglobal", "fixglobal(round: boolean)", "fixmipentities", "fixmipentities(round: boolean)")
def fixglobal(run: Run, rounded: bool = True) -> None:
    """Holds the integer variables at their last values, for the next solve."""
    history = history_of(run)
    history.problem.start.held = {variable: history.solution_of(variable) for variable in run.program.domains.kinds}


search = Topic("mmxprs", "The integer search")
_CALLBACKS = ("INTSOL", "LPLOG", "MIPLOG", "GLOBALLOG", "BARLOG", "CUTLOG")
_STEERING = ("PREINTSOL", "OPTNODE", "CUTMGR", "CM", "PRENODE", "NEWNODE", "INFNODE", "CHGBRANCH", "GAPNOTIFY")
search.constants("The callbacks that are accepted.", **{f"XPRS_CB_{name}": k for k, name in enumerate(_CALLBACKS)})
search.constants("Those that are refused.", **{f"XPRS_CB_{name}": -k for k, name in enumerate(_STEERING, 1)})
search.constants("Directives for `setmipdir`.", XPRS_PR=0, XPRS_PU=2, XPRS_PD=3, XPRS_BR=4)


@search.routine("addmipsol(name: string, values: array of real)")
def addmipsol(run: Run, name: str, values: Array) -> None:
    """Offers the next solve a starting solution, indexed by a `set of mpvar`; it may be partial."""
    start = history_of(run).problem.start
    start.values = {key[0]: value for key, value in values.stored_cells() if isinstance(key[0], int)}


@search.routine("loadmipsol(values: array of real): integer")
def loadmipsol(run: Run, values: Array) -> int:
    """The same; gives 0."""
    addmipsol(run, "", values)
    return 0


def _check_callback(arguments: list[object]) -> None:
    if isinstance(arguments[0], int) and arguments[0] < 0:
        raise ModelError("this callback of mmxprs is not supported: a model cannot steer HiGHS's search")


@search.routine("setcallback(event: integer, procedure: string)", check=_check_callback)
def setcallback(run: Run, event: int, name: str) -> None:
    """With `XPRS_CB_INTSOL`, calls a procedure once after each integer solve that finds a solution.
    Log callbacks are never called."""
    _check_callback([event])
    if event == 0:
        history_of(run).problem.on_solution = run.procedure(name) if name else None


@search.routine(
    "setmipdir(entity: mpvar | linctr, directive: integer)",
    "setmipdir(entity: mpvar | linctr, directive: integer, value: real)",
    "clearmipdir",
    "setmodcut(constraint: linctr)",
    "clearmodcut",
    "setdelayed(constraint: linctr)",
    "postsolve",
    "unloadprob",
)
def without_effect(*arguments: object) -> None:
    """Accepted without effect. Model cuts and delayed rows are ordinary constraints."""
