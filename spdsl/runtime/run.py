"""Everything that belongs to one running model. Two runs share nothing."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from time import perf_counter
from types import FrameType
from typing import Any, TypeVar

from spdsl.analysis.advice import Advisor
from spdsl.errors import Diagnostic, ModelError, Span, UsageError, spelling_hint
from spdsl.ir.linear import Linear
from spdsl.ir.program import Program
from spdsl.ir.variables import CONSTANT, Variables
from spdsl.monitor import Monitor, SolveSummary
from spdsl.problems import questions
from spdsl.problems.result import Problem, Result
from spdsl.problems.robust import RobustSolution
from spdsl.runtime import types
from spdsl.runtime.paths import Paths
from spdsl.runtime.sets import Set
from spdsl.runtime.stochastic import Stochastic
from spdsl.runtime.streams import Streams
from spdsl.runtime.text import Formatter
from spdsl.solve.checked import check_solver
from spdsl.solve.settings import ALGORITHMS, METHODS, Settings

# The "line number" of a piece of compiled code is its position in `Run.sites`.
COMPILED_FILE = "<spdsl model>"

_MOST_WARNINGS_KEPT = 200
State = TypeVar("State")
# How to make the first value of each type that a library module declares.
MAKERS: dict[types.Type, Callable[[], object]] = {}


class Exit(BaseException):
    """The model called `exit`."""

    def __init__(self, status: int) -> None:
        self.status = status


@dataclass(frozen=True)
class Options:
    """What the person who runs a model decides. An algorithm, gap or time limit here overrides the model's own."""

    solver: str = "highs"
    method: str = "auto"
    algorithm: str | None = None
    gap: float | None = None
    time_limit: float | None = None
    seed: int = 0
    workers: int = 1
    scheduler: str | None = None
    verbose: bool = False
    allow_system: bool = False
    diagnosis_time: float = 5.0
    rescale: bool = False

    def check(self) -> None:
        if self.method not in METHODS:
            raise UsageError(f"unknown method '{self.method}'; choose one of {', '.join(METHODS)}")
        if self.algorithm not in (None, *ALGORITHMS):
            raise UsageError(f"unknown algorithm '{self.algorithm}'; choose one of {', '.join(ALGORITHMS)}")
        for name in ("gap", "time_limit", "diagnosis_time"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and value >= 0):
                raise UsageError(f"{name} must be a number of at least 0, not {value!r}")
        if not isinstance(self.workers, int) or self.workers < 1:
            raise UsageError(f"workers must be a whole number of at least 1, not {self.workers!r}")
        check_solver(self.solver)


@dataclass(eq=False)
class MpProblem:
    program: Program
    result: Result | None = None
    # As last solved or loaded.
    objective: Linear = field(default_factory=Linear)
    maximize: bool = False
    start: questions.Start = field(default_factory=questions.Start)
    on_solution: Callable[[], object] | None = None


@dataclass(eq=False)
class Run:
    options: Options
    streams: Streams
    front_end: Monitor
    sites: list[Span | None] = field(default_factory=lambda: [None])
    # The values given at launch for the model's parameters.
    parameters: dict[str, Any] = field(default_factory=dict)
    # The control parameters that the model has set, by lower-case name.
    controls: dict[str, Any] = field(default_factory=dict)
    # The model's procedures that take no arguments, for callbacks.
    procedures: dict[str, Callable[[], object]] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)
    solves: list[SolveSummary] = field(default_factory=list)
    latest: Result | None = None
    # The last problem posed, and the last plain solve of a recourse problem.
    question: questions.Question | None = None
    recourse: Result | None = None
    stops_at: Callable[[questions.Question], bool] = lambda question: False
    # Mosel 1.x keeps set literals in their written order.
    legacy: bool = False

    def __post_init__(self) -> None:
        self.started = perf_counter()
        self.monitor: Monitor = _PlacingMonitor(self)
        self.paths = Paths(self.sites)
        self.text = Formatter()
        self.variables = Variables()
        self.problem = MpProblem(Program(self.variables))
        self.program = self.problem.program
        self.stochastic = Stochastic(self.variables, self.monitor)
        self.settings = Settings(monitor=self.monitor)
        self.advisor = Advisor(self.monitor, self.options.diagnosis_time)
        self.resources = ExitStack()
        self._states: dict[Callable[[Run], Any], Any] = {}
        self._told: set[str] = set()

    def state(self, kind: Callable[[Run], State]) -> State:
        """What a library module keeps for the length of this run."""
        if kind not in self._states:
            self._states[kind] = kind(self)
        found: State = self._states[kind]
        return found

    def program_for(self, type: types.Type) -> Program:
        return self.stochastic.program if type in types.STOCHASTIC else self.program

    def new_object(self, type: types.Type) -> object:
        return MpProblem(Program(self.variables)) if type == types.MPPROBLEM else MAKERS[type]()

    def switch_to(self, problem: MpProblem) -> MpProblem:
        previous, self.problem, self.program, self.latest = (
            self.problem,
            problem,
            problem.program,
            problem.result,
        )
        return previous

    def constant_set(self, members: Sequence[Any]) -> Set:
        constant = Set(members if self.legacy else sorted(members))
        constant.written = tuple(dict.fromkeys(members))
        return constant

    def procedure(self, name: str) -> Callable[[], object]:
        if name not in self.procedures:
            hint = spelling_hint(name, self.procedures)
            raise ModelError(f"the model has no procedure '{name}' that takes no arguments", hint=hint)
        return self.procedures[name]

    def where(self) -> Span | None:
        """The place in the model that is running now."""
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_code.co_filename != COMPILED_FILE:
            frame = frame.f_back
        return self.sites[frame.f_lineno] if frame is not None and frame.f_lineno else None

    def warn(self, message: str, hint: str | None = None) -> None:
        self.monitor.warn(message, hint=hint)

    def warn_once(self, message: str, hint: str | None = None, topic: str | None = None) -> None:
        if self._is_news(topic or message):
            self.warn(message, hint)

    def note_once(self, message: str) -> None:
        if self._is_news(message):
            self.monitor.note(message)

    def _is_news(self, topic: str) -> bool:
        is_new = topic not in self._told
        self._told.add(topic)
        return is_new

    def reads_control(self, name: str) -> bool:
        """Whether the model's text asks for this control parameter anywhere."""
        call = re.compile(rf"getparam\s*\(\s*.{name}.\s*\)", re.IGNORECASE)
        return any(site and call.fullmatch(site.source.text, site.start, site.end) for site in self.sites)

    @contextmanager
    def guarded_io(self, clears: bool = True) -> Iterator[None]:
        """Under `ioctrl`, a failure sets `iostatus` instead of stopping the run."""
        if clears:
            self.controls["iostatus"] = 0
        try:
            yield
        except ModelError:
            if not self.controls.get("ioctrl"):
                raise
            self.controls["iostatus"] = 1

    def robust_for(self, entity: int | Linear) -> RobustSolution | None:
        """The last solution, if the entity's value there depends on the uncertains."""
        robust = self.problem.result.robust if self.problem.result else None
        row = Linear([(entity, 1.0)]) if robust and isinstance(entity, int) else entity
        return robust if robust and isinstance(row, Linear) and robust.counterpart.is_robust(row) else None

    def solution_of(self, entity: int | Linear) -> float:
        """The value of an mpvar or a linctr in the current problem's last solution."""
        if self.problem.result is None:
            self.warn_once("there is no solution yet, so this reads as 0", "call minimize or maximize first")
        values = self.problem.result.solution.first_stage if self.problem.result else {}
        if robust := self.robust_for(entity):
            if isinstance(entity, Linear):
                return robust.worst(entity).value
            self.note_once("getsol gives an adaptive variable in the objective's worst case; getrule gives its rule")
        if isinstance(entity, int):
            return values.get(entity, 0.0)

        def value(factor: Any) -> float:
            if isinstance(factor, tuple):
                return value(factor[0]) * value(factor[1])
            return 1.0 if factor == CONSTANT else values.get(factor, 0.0)

        terms: list[tuple[Any, Any]] = entity.as_terms()
        return float(sum([coefficient * value(factor) for factor, coefficient in terms]))

    def solve_settings(self, algorithm: str | None = None) -> Settings:
        options, settings = self.options, self.settings.restarted()
        return replace(
            settings,
            solver=options.solver,
            method=options.method,
            workers=options.workers,
            scheduler=options.scheduler,
            seed=options.seed,
            algorithm=self.options.algorithm or algorithm or settings.algorithm,
            verbose=options.verbose or settings.verbose,
            gap=settings.gap if options.gap is None else options.gap,
            gap_is_given=settings.gap_is_given or options.gap is not None,
            time_limit=settings.time_limit if options.time_limit is None else options.time_limit,
        )

    def pose(self, question: questions.Question) -> questions.Question:
        """Every solve starts here."""
        self.question = question
        if self.stops_at(question):
            raise Posed
        return question

    def record(self, result: Result, settings: Settings, problem: str | None = None) -> None:
        """Makes a solve the latest one, and tells the user how it went."""
        self.latest = result
        if result.problem is Problem.RECOURSE and problem is None:
            self.recourse = result
        summary = questions.summary(result, settings, problem)
        self.solves.append(summary)
        self.monitor.solved(summary)
        if result.solution.interrupted:
            raise SolveInterrupted
        self.advisor.review(result, settings)


class Posed(BaseException):
    """The model has reached the solve that the front end wants to take over."""


class SolveInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a solve, whose best solution so far is now the latest."""


class _PlacingMonitor(Monitor):
    """Passes everything to the front end, giving warnings the place in the model where they arose."""

    def __init__(self, run: Run) -> None:
        self._run = run
        front_end = run.front_end
        self.log, self.activity = front_end.log, front_end.activity  # type: ignore[method-assign]
        self.progress, self.solved = front_end.progress, front_end.solved  # type: ignore[method-assign]

    def report(self, diagnostic: Diagnostic) -> None:
        if diagnostic.span is None and diagnostic.severity == "warning":
            diagnostic.span = self._run.where()
        if diagnostic.severity == "warning" and len(self._run.warnings) < _MOST_WARNINGS_KEPT:
            self._run.warnings.append(diagnostic)
        self._run.front_end.report(diagnostic)

    def mmsp_warning(self, number: int, text: str, span: Span | None = None) -> None:
        if self._run.controls.get("xsp_disp_warnings", True):
            self._run.front_end.mmsp_warning(number, text, span or self._run.where())
