"""CBC, GLPK and SCIP report what they found, heed the settings, and leave nothing behind."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import inf

import numpy as np
import psutil
import pytest
from helpers.solvers import CBC, GLPK, SCIP
from helpers.support import command
from pytest import approx

from spdsl.errors import ModelError, UsageError
from spdsl.expand.matrix import Matrix
from spdsl.monitor import Monitor
from spdsl.solve.backends import pulp
from spdsl.solve.backends.external import child, glpk_library
from spdsl.solve.settings import ALGORITHMS, Settings, Status

each_solver = pytest.mark.parametrize("solver", [CBC, GLPK, SCIP])
only_cbc = pytest.mark.parametrize("solver", [CBC])
both_senses = pytest.mark.parametrize("sign", [1, -1], ids=["min", "max"])
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
STRICT = {"presolve": False, "feasibility_tolerance": 1e-9, "optimality_tolerance": 1e-9, "integer_tolerance": 1e-9}
# Only a failing test waits this long.
TIMEOUT = 60


def problem(cost, rows=(), bounds=(0, inf), integer=False, offset=0.0):
    """A minimization. Each row is (lower, coefficients, upper)."""
    width = len(cost)
    dense = np.array([row[1] for row in rows], float).reshape(len(rows), width)
    owners, columns = np.nonzero(dense)
    lower, upper = np.broadcast_to(np.array(bounds, float), (width, 2)).T
    return Matrix(
        maximize=False,
        cost=np.array(cost, float),
        offset=offset,
        lower=lower,
        upper=upper,
        integer=np.broadcast_to(np.array(integer, bool), width),
        starts=np.searchsorted(owners, np.arange(len(rows) + 1)),
        columns=columns,
        values=dense[owners, columns],
        row_lower=np.array([row[0] for row in rows], float),
        row_upper=np.array([row[2] for row in rows], float),
    )


def in_sense(matrix, sign):
    """The same problem, with the objective multiplied by `sign`."""
    return replace(matrix, maximize=sign < 0, cost=sign * matrix.cost, offset=sign * matrix.offset)


def market_split(miss_cost=1.0):
    """Halve six lists of weights with one choice of 50 items, paying for each unit missed.

    Any choice is a solution, and the bound stays at the 100 that the last column costs, far longer than a test runs.
    """
    lists, items = 6, 50
    weights = np.random.default_rng(1).integers(0, 100, (lists, items))
    entries = np.hstack([weights, np.eye(lists), -np.eye(lists), np.zeros((lists, 1))])
    return problem(
        [0] * items + [miss_cost] * (2 * lists) + [100],
        [(half, row, half) for half, row in zip(weights.sum(axis=1) // 2, entries, strict=True)],
        [(0, 1)] * items + [(0, inf)] * (2 * lists) + [(1, 2)],
        np.arange(entries.shape[1]) < items,
    )


ENDLESS = market_split()
ENDLESS_WITHOUT_SOLUTION = replace(ENDLESS, upper=np.where(ENDLESS.cost == 1, 0, ENDLESS.upper))
# Of the pairs that fit, the last two items are worth most: 7 + 9.
KNAPSACK = problem([-10, -7, -9], [(-inf, [5, 3, 4], 7)], (0, 1), integer=True)


class Recorder(Monitor):
    def __init__(self, on_solution=None):
        self.text, self.warnings, self.progresses, self._on_solution = "", [], [], on_solution

    def log(self, text):
        self.text += text

    def report(self, diagnostic):
        self.warnings.append(diagnostic.message)

    def progress(self, objective, bound):
        self.progresses.append((objective, bound))
        if objective is not None and self._on_solution:
            action, self._on_solution = self._on_solution, None
            action()


def solve(matrix, solver, **settings):
    return pulp.solve(matrix, Settings(solver=solver, **settings))


def assert_solves(matrix, answer):
    activity = matrix.activity(answer.point)
    assert (activity >= matrix.row_lower - 1e-4).all() and (activity <= matrix.row_upper + 1e-4).all()
    assert answer.point[matrix.integer] == approx(answer.point[matrix.integer].round(), abs=1e-6)
    assert answer.objective == approx(matrix.objective(answer.point))


@pytest.fixture(autouse=True)
def temporary_folder(tmp_path, monkeypatch):
    """Every test also checks that its solves leave no files."""
    folder = tmp_path / "temporary files"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list(folder.iterdir()) == []


@each_solver
@both_senses
@pytest.mark.parametrize("settings", [{}, STRICT, *({"algorithm": name} for name in ALGORITHMS)], ids=str)
def test_duals_of_every_kind_of_row_and_column(solver, sign, settings):
    # a + b is held at 4 and a - b at 1, so a = 2.5 and b = 1.5. Their duals add up to 1 and differ by 2.
    # c is fixed and uses up the first row, d and e are unused, and f is held by a row of its own.
    rows = [
        (5, [1, 1, 1, 0, 0, 0], 9),
        (-inf, [1, 2, 0, 0, 0, 0], inf),
        (-3, [1, -1, 0, 0, 0, 0], 1),
        (-1, [0, 0, 0, 0, 0, 0], 1),
        (-inf, [0, 0, 0, 0, 0, 2], 6),
        (-inf, [1, 1, 0, 0, 0, 1], 50),
    ]
    bounds = [(-inf, inf), (0, inf), (1, 1), (-4, -2), (-inf, 7), (0, inf)]
    answer = solve(in_sense(problem([1, 2, 5, 3, -1, -1], rows, bounds, offset=10), sign), solver, **settings)
    assert answer.status is Status.OPTIMAL
    assert answer.point == approx([2.5, 1.5, 1, -4, 7, 3])
    assert (answer.objective, answer.bound) == approx((sign * -1.5, sign * -1.5))
    assert sign * answer.row_duals == approx([1.5, 0, -0.5, 0, -0.5, 0])
    assert sign * answer.column_duals == approx([0, 0, 3.5, 3, -1, 0])


@each_solver
@pytest.mark.parametrize("integer", [False, [False, False, True]])
def test_digits_survive_the_round_trip(solver, integer):
    rows = [(np.pi, [np.e, 0, 0], 1e12), (-1e12, [0, 3, 0], 1e-3 / 7), (0.5, [0, 0, 1], inf)]
    answer = solve(problem([1 / 3, -1, 1], rows, integer=integer), solver)
    assert answer.point[:2] == approx([np.pi / np.e, 1e-3 / 21], rel=1e-13, abs=0)
    if not integer:
        assert answer.row_duals == approx([1 / 3 / np.e, -1 / 3, 1], rel=1e-13, abs=0)


@each_solver
@both_senses
@pytest.mark.parametrize("settings", [{}, STRICT, {"gap": 0, "absolute_gap": 0}, {"threads": 2}], ids=str)
def test_integer_columns_with_every_kind_of_bound(solver, sign, settings):
    rows = [(-7, [2, 0, 0, 0, 0], inf), (-inf, [0, 2, 0, 0, 0], 9), (-15, [0, 0, 2, 0, 0], inf)]
    bounds = [(-inf, inf), (0, inf), (-inf, -2), (-5.5, -1.5), (-5.5, -1.5)]
    matrix = problem([1, -1, 1, 1, -1], rows, bounds, integer=True, offset=2)
    answer = solve(in_sense(matrix, sign), solver, **settings)
    assert answer.status is Status.OPTIMAL
    assert answer.point == approx([-3, 4, -7, -5, -2])
    assert (answer.objective, answer.bound) == approx((sign * -15, sign * -15))
    assert answer.row_duals is None


@each_solver
@pytest.mark.parametrize("integer", [False, True])
def test_a_problem_without_rows(solver, integer):
    answer = solve(problem([1, -1], bounds=(-2, 3), integer=integer), solver)
    assert (answer.status, answer.objective) == (Status.OPTIMAL, approx(-5))


@each_solver
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("presolve", [True, False])
def test_infeasible_and_unbounded(solver, integer, presolve):
    def status(cost, rows):
        answer = solve(problem(cost, rows, integer=integer), solver, presolve=presolve)
        assert (answer.point, answer.objective, answer.bound) == (None, None, None)
        return answer.status

    assert status([1, 0], [(5, [1, 1], inf), (-inf, [1, 1], 3)]) is Status.INFEASIBLE
    assert status([1, 0], [(1, [0, 0], 2)]) is Status.INFEASIBLE
    assert status([-1, -1], [(5, [1, -1], inf), (1, [1, 2], inf)]) is Status.UNBOUNDED
    assert status([1, 1, -1], [(7, [-1, 3, 0], 11)]) is Status.UNBOUNDED
    assert status([-1, 0], [(1, [1, -1], inf), (1, [-1, 1], inf)]) in (Status.INFEASIBLE, Status.UNBOUNDED)


@each_solver
@pytest.mark.parametrize("presolve", [True, False])
def test_infeasible_only_for_integers(solver, presolve):
    for matrix in problem([1, 1], [(7, [2, 4], 7)], (0, 9), True), problem([1], bounds=(0.2, 0.8), integer=True):
        assert solve(matrix, solver, presolve=presolve).status is Status.INFEASIBLE


@each_solver
def test_a_slightly_better_solution_is_not_cut_off(solver):
    # Every choice of three is worth 3 and a little, and the little is largest for the last three.
    worth = 1 + 1e-6 * np.arange(8)
    matrix = problem(-worth, [(-inf, 10 + np.arange(8) / 10, 39)], (0, 1), integer=True)
    answer = solve(matrix, solver, gap=0, incumbent=dict(enumerate([0, 0, 0, 0, 1, 0, 1, 1])))
    assert answer.point == approx([0, 0, 0, 0, 0, 1, 1, 1])


@each_solver
def test_a_problem_that_cbc_gets_wrong_with_its_defaults(solver):
    # The first row needs 3a + b = -6. Then the second has 5a - 3c >= -25.4, which leaves c = 0 at a = -5.
    rows = [(5.3, [-3, -1, 0], 6), (-19.4, [2, -1, -3], inf)]
    matrix = problem([0, -2, -3], rows, [(-5, -1), (-inf, inf), (0, 5)], integer=True)
    assert solve(matrix, solver).point == approx([-5, 9, 0])


@each_solver
def test_the_integer_tolerance(solver):
    # At a tolerance of 1e-6, a switch at 1e-7 would pass for off and let the whole flow through.
    matrix = problem([-1, 5], [(-inf, [1, -1e7], 0)], (0, 1), integer=[False, True])
    assert solve(matrix, solver, **STRICT).objective == approx(0, abs=1e-6)


@each_solver
@both_senses
@pytest.mark.parametrize("gap", [{"gap": 0.2}, {"absolute_gap": 20}], ids=str)
def test_a_gap_that_is_reached_is_optimal_with_the_real_bound(solver, sign, gap):
    matrix = in_sense(replace(market_split(miss_cost=0.01), offset=1000), sign)
    answer = solve(matrix, solver, **gap)
    assert answer.status is Status.OPTIMAL
    assert_solves(matrix, answer)
    assert sign * answer.bound == approx(1100, abs=1e-3)
    assert 1100 < sign * answer.objective <= 1125


@each_solver
@both_senses
def test_the_node_limit_keeps_the_solution_and_the_bound(solver, sign):
    matrix, monitor = in_sense(ENDLESS, sign), Recorder()
    answer = solve(matrix, solver, node_limit=60, monitor=monitor)
    assert (answer.status, answer.interrupted, monitor.warnings) == (Status.LIMIT, False, [])
    assert_solves(matrix, answer)
    assert 0 < answer.nodes < 70
    assert answer.iterations > 0
    assert sign * answer.bound == approx(100, abs=1e-3)
    assert all(sign * objective > 100 for objective, _ in monitor.progresses if objective is not None)


@each_solver
@pytest.mark.parametrize("limit", [{"solution_limit": 1}, {"patience": 0}], ids=str)
def test_limits_that_wait_for_a_solution(solver, limit):
    answer = solve(ENDLESS, solver, **limit)
    assert (answer.status, answer.interrupted) == (Status.LIMIT, False)
    assert_solves(ENDLESS, answer)


@each_solver
def test_patience_does_not_stop_a_search_that_has_no_solution(solver):
    answer = solve(ENDLESS_WITHOUT_SOLUTION, solver, patience=0, node_limit=20)
    assert (answer.status, answer.point) == (Status.LIMIT, None)
    assert answer.nodes >= 20
    assert answer.bound == approx(100, abs=1e-3)


@each_solver
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"time_limit": 0.003}, {"time_limit": 0.15}, {"node_limit": 0}])
def test_a_limit_before_any_solution_gives_no_point(solver, limit):
    answer = solve(ENDLESS_WITHOUT_SOLUTION, solver, **limit)
    assert (answer.status, answer.point, answer.objective) == (Status.LIMIT, None, None)
    assert answer.bound is None or answer.bound < 100.001


@each_solver
@pytest.mark.parametrize("incumbent", [{0: 1.0, 1: 0.0, 2: 0.0}, {0: 1.0}, {0: 1.0, 1: 1.0, 2: 1.0}], ids=str)
def test_a_poor_partial_or_infeasible_incumbent_changes_nothing(solver, incumbent):
    assert solve(KNAPSACK, solver, incumbent=incumbent).objective == approx(-16)


@each_solver
def test_the_log_goes_only_to_the_monitor_and_only_on_request(solver, capfd):
    quiet, verbose = Recorder(), Recorder()
    solve(KNAPSACK, solver, monitor=verbose, verbose=True)
    solve(KNAPSACK, solver, monitor=quiet)
    assert solver in verbose.text.lower()
    assert quiet.text == ""
    assert capfd.readouterr() == ("", "")


@posix
@each_solver
def test_ctrl_c_keeps_the_best_solution(solver):
    def press():
        raise KeyboardInterrupt

    answer = solve(ENDLESS, solver, monitor=Recorder(press))
    assert (answer.status, answer.interrupted) == (Status.LIMIT, True)
    assert_solves(ENDLESS, answer)
    assert solve(KNAPSACK, solver).status is Status.OPTIMAL


@posix
@each_solver
def test_ctrl_c_before_any_solution_is_not_infeasibility(solver):
    presses = [KeyboardInterrupt]

    class Impatient(Monitor):
        def progress(self, objective, bound):
            if presses:
                raise presses.pop()

    answer = solve(ENDLESS_WITHOUT_SOLUTION, solver, monitor=Impatient())
    assert (answer.status, answer.interrupted, answer.point) == (Status.LIMIT, True, None)


@each_solver
def test_extreme_numbers_and_settings(solver):
    assert solve(problem([1, 1], [(1, [1e25, 1], 2)]), solver).status is Status.APPROXIMATE
    settings = {"solution_limit": 2**40, "node_limit": 2**40, "time_limit": 1e20, "feasibility_tolerance": 0.01}
    assert solve(KNAPSACK, solver, **settings).objective == approx(-16)


@each_solver
def test_solves_in_several_threads_keep_apart(solver):
    matrices = [replace(KNAPSACK, cost=factor * KNAPSACK.cost) for factor in range(1, 7)]
    with ThreadPoolExecutor(2) as threads:
        objectives = list(threads.map(lambda matrix: solve(matrix, solver).objective, matrices))
    assert objectives == approx([-16 * factor for factor in range(1, 7)])


def workers():
    running = [process for process in psutil.Process().children() if process.status() != psutil.STATUS_ZOMBIE]
    return {process for process in running if "external.worker" in " ".join(process.cmdline())}


@pytest.mark.parametrize("solver", [SCIP])
def test_a_worker_is_reused_and_its_crash_keeps_the_solution(solver):
    solve(KNAPSACK, solver)
    started = workers()
    solve(KNAPSACK, solver)
    assert workers() == started
    answer = solve(ENDLESS, solver, monitor=Recorder(lambda: [worker.kill() for worker in started]))
    assert answer.status is Status.APPROXIMATE
    assert_solves(ENDLESS, answer)


@pytest.fixture
def fake_cbc(tmp_path, monkeypatch):
    def install(script):
        path = tmp_path / "cbc"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o700)
        monkeypatch.setattr(pulp, "_program", lambda _: str(path))
        return path

    return install


@posix
@only_cbc
def test_a_solver_that_ignores_its_time_limit_is_ended(solver, fake_cbc, monkeypatch):
    monkeypatch.setattr(child, "_OVERRUN_SECONDS", 0.1)
    monkeypatch.setattr(child, "_GRACE_SECONDS", 0.1)
    fake_cbc("trap '' INT; echo Welcome to CBC; sleep 1000")
    answer = solve(KNAPSACK, solver, time_limit=0.1)
    assert (answer.status, answer.point, answer.interrupted) == (Status.LIMIT, None, False)


@posix
@only_cbc
def test_a_crash_is_approximate_and_a_failure_to_start_is_an_error(solver, fake_cbc):
    fake_cbc("echo Welcome to CBC; kill -KILL $$")
    assert solve(KNAPSACK, solver).status is Status.APPROXIMATE
    program = fake_cbc("echo a library is missing; exit 127")
    with pytest.raises(ModelError, match="the solver cbc could not be started: a library is missing"):
        solve(KNAPSACK, solver)
    program.unlink()
    with pytest.raises(ModelError, match="cannot run"):
        solve(KNAPSACK, solver)


@only_cbc
def test_an_error_during_the_search_ends_the_solver(solver):
    before = set(psutil.Process().children())
    with pytest.raises(ZeroDivisionError):
        solve(ENDLESS, solver, monitor=Recorder(lambda: 1 / 0))
    assert set(psutil.Process().children()) <= before


SEARCH = """
import os, pickle, sys
from spdsl.monitor import Monitor
from spdsl.solve.backends import pulp
from spdsl.solve.settings import Settings

class Announcer(Monitor):
    def progress(self, objective, bound):
        print("searching", flush=True)
        sys.stdin.read()
        os._exit(0)

with open("matrix", "rb") as file:
    pulp.solve(pickle.load(file), Settings(solver=sys.argv[1], monitor=Announcer()))
"""


def ending(solver, *ways):
    return [pytest.param(*solver.values, way, marks=solver.marks) for way in ways]


@posix
@pytest.mark.parametrize(
    ("solver", "way"), [*ending(CBC, "SIGKILL", "SIGTERM", "SIGHUP"), *ending(GLPK, "exit"), *ending(SCIP, "SIGKILL")]
)
def test_nothing_outlives_a_sudden_end(solver, way, tmp_path, temporary_folder):
    (tmp_path / "matrix").write_bytes(pickle.dumps(ENDLESS))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"TMPDIR": str(temporary_folder)}
    with subprocess.Popen([sys.executable, "-c", SEARCH, solver], env=environment, text=True, **pipes) as process:
        assert process.stdout.readline() == "searching\n"
        descendants = psutil.Process(process.pid).children(recursive=True)
        assert len(descendants) == 2
        assert len(list(temporary_folder.iterdir())) == (solver == "cbc")
        if way != "exit":
            process.send_signal(signal.Signals[way])
        assert process.communicate(timeout=TIMEOUT)[1] == ""
    deadline = time.monotonic() + TIMEOUT
    while (descendants := list(filter(is_alive, descendants))) and time.monotonic() < deadline:
        psutil.wait_procs(descendants, timeout=0.01)
    assert descendants == []


def is_alive(process):
    """An orphan may stay a zombie where nothing collects it, as in a container."""
    try:
        return process.status() != psutil.STATUS_ZOMBIE and process.is_running()
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("solver", [GLPK])
def test_the_command_line_with_a_fractional_time_limit(solver, tmp_path):
    model = 'uses "mmxprs"\ndeclarations a: mpvar; end-declarations\na is_integer; 2*a <= 7\n'
    (tmp_path / "small.mos").write_text(model + "maximize(a); writeln(getobjval)\n")
    finished = command("run", "small.mos", "--solver", solver, "--time-limit", "1000.5", "--verbose")
    assert (finished.returncode, finished.stdout) == (0, "3\n")


@each_solver
def test_pulps_own_names(solver):
    name = pulp.pulp_name(solver)
    assert name in ("PULP_CBC_CMD", "COIN_CMD", "GLPK_CMD", "SCIP_PY")
    assert solve(KNAPSACK, name).bound == approx(-16)


def test_an_unknown_solver():
    with pytest.raises(UsageError, match=r"the solver 'abacus' is unknown; available here: .*highs"):
        pulp.pulp_name("abacus")


def test_any_other_solver_goes_through_pulp():
    # PuLP's own interface to HiGHS stands in for the commercial solvers.
    answer = solve(in_sense(problem([1, 3], [(2, [1, 1], 5)]), -1), "HiGHS")
    assert (answer.status, answer.objective) == (Status.OPTIMAL, approx(-2))
    assert (answer.row_duals, answer.column_duals) == (approx([-1]), approx([0, -2]))


@pytest.mark.parametrize("solver", [GLPK])
def test_a_setting_that_cannot_be_passed_on_is_named_once(solver, monkeypatch):
    monkeypatch.setattr(glpk_library, "load", lambda: None)
    monitor = Recorder()
    solve(KNAPSACK, solver, node_limit=5, time_limit=0, monitor=monitor)
    answer = solve(KNAPSACK, solver, node_limit=5, time_limit=1000.5, monitor=monitor)
    assert (answer.status, answer.objective, answer.bound) == (Status.OPTIMAL, approx(-16), None)
    assert monitor.warnings == ["the solver glpk ignores the node limit"]
