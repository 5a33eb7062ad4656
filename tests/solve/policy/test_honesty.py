"""A policy does not run dry or overlook what is rare, and exists whenever training stops."""

import math
import time

import pytest
from helpers.dams import Dam
from helpers.support import Ran, run, slow
from pytest import approx

from spdsl.history.solves import SolveInterrupted
from spdsl.solve import settings
from spdsl.solve.methods import sampled
from spdsl.solve.policy import crew

# A tank is filled once, and must last whatever is drawn from it.
TANK = """uses "mmsp"
parameters T = 24; MOST = 99.0 end-parameters
declarations
  leak: array(2..T) of sprand
  level: array(1..T) of spvar
end-declarations
setparam("xsp_implicit_stage", true); spsetstages(1..T)
forall(t in 2..T) spsetbernoulli(leak(t), 0.05)
spgenexhtree
Room := level(1) <= MOST
forall(t in 2..T) Left(t) := level(t) = level(t-1) - 2*leak(t)
minimize(level(1))
"""


def test_the_plan_lasts_on_a_path_that_no_sample_would_draw():
    ran = run(TANK)
    assert ran.objectives == [approx(2 * 23)]
    assert not any("not proven feasible" in warning for warning in ran.warnings)


def test_a_conflict_names_its_constraints_and_its_path():
    ran = run(TANK, {"MOST": 5})
    notes = "\n".join(ran.diagnostics[-1].notes)
    assert ran.solves[0].status == "infeasible"
    assert all(part in notes for part in ("Room", "Left(", "leak(")), notes


def test_feasibility_that_is_not_proven_is_said():
    """Each shelf may hold all that there is room for, but not both at once, which a box around them cannot show."""
    text = TANK.replace("level: array(1..T)", "level, other: array(1..T)").partition("Room :=")[0]
    text += """forall(t in 1..T) level(t) + other(t) <= 9
forall(t in 2..T) do level(t) >= level(t-1) - leak(t); other(t) >= other(t-1); end-do
maximize(sum(t in 1..T) (level(t) + other(t)))"""
    assert any("not proven feasible in stage 3" in warning for warning in run(text).warnings)


def test_a_rare_disaster_is_trained_on_and_counted():
    """Cover costs 1 a stage, and saves 2 of a loss of 5 that costs 1e6 a unit, with the chance 1e-6."""
    text = TANK.replace("0.05", "1e-6").replace("level: array", "cover, lost: array").partition("Room :=")[0]
    text += """forall(t in 2..T) do cover(t-1) <= 1; lost(t) >= 5*leak(t) - 2*cover(t-1); end-do
minimize(sum(t in 1..T) (cover(t) + 1e6*lost(t))); writeln(getsol(cover(1)))"""
    ran = run(text)
    assert [ran.solves[0].bound, ran.objectives[0], *ran.numbers] == approx([23 * 4, 23 * 4, 1], rel=1e-4)


@slow
def test_so_is_a_run_of_unlikely_outcomes():
    """Beyond 7 leaks, each costs 1e6 unless a reserve covers it. That has the chance 1e-5, so the first unit pays."""
    text = TANK.replace("level: array", "level, spare: array").partition("Room :=")[0]
    text += """level(1) = 0; forall(t in 2..T) level(t) = level(t-1) + leak(t)
spare(1) + spare(T) >= level(T) - 7
minimize(20 + spare(1) + 1e6*spare(T)); writeln(getsol(spare(1)))"""
    beyond = sum((k - 8) * math.comb(23, k) * 0.05**k * 0.95 ** (23 - k) for k in range(9, 24))
    ran = run(text)
    assert [ran.solves[0].bound, *ran.numbers] == approx([21 + 1e6 * beyond, 1], rel=0.01)


def test_a_path_that_rounding_has_spoilt_is_not_shown(monkeypatch):
    def reported(self, count, plain=sampled.Sampled._reported):
        paths = plain(self, count)
        paths.decisions[3][5] += 1e-3
        counts.append(len(paths.decisions[3]))
        return paths

    counts, dam = [], Dam()
    monkeypatch.setattr(sampled.Sampled, "_reported", reported)
    ran = run(dam.text(after="writeln(spgetpathcount)"), iterations=8)
    assert ran.numbers == [counts[-1] - 1]
    assert_is_a_policy(ran.solves[0], dam)


def assert_is_a_policy(solve, dam):
    assert solve.status == "limit"
    assert (solve.bound or 0) <= dam.optimum() <= solve.objective + 3 * solve.halfwidth


@pytest.mark.parametrize("options", [{"iterations": 0}, {"iterations": 3}, {"time_limit": 0}], ids=str)
def test_a_limit_leaves_a_policy(options):
    dam = Dam(chain=True)
    (solve,) = run(dam.text(), **options).solves
    assert solve.iterations == options.get("iterations", 0)
    assert_is_a_policy(solve, dam)


def stopped_at_the_first_check(monkeypatch, stop):
    def trained(self, milestone):
        if milestone.value is not None and not stops:
            stops.append(milestone)
            stop()

    stops = []
    monkeypatch.setattr(Ran, "trained", trained)
    return stops


def test_so_does_time_that_runs_out(monkeypatch):
    def an_hour_passes():
        monkeypatch.setattr(time, "time", lambda plain=time.time: plain() + 3600)
        monkeypatch.setattr(settings, "perf_counter", lambda: time.perf_counter() + 3600)

    stops, dam = stopped_at_the_first_check(monkeypatch, an_hour_passes), Dam()
    (solve,) = run(dam.text(), time_limit=3601, gap=1e-9).solves
    assert solve.bound >= stops[0].bound and "policy" in str(stops[0])
    assert_is_a_policy(solve, dam)


def test_so_does_ctrl_c_and_the_policy_is_saved(monkeypatch, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    solves, dam = [], Dam()
    stopped_at_the_first_check(monkeypatch, interrupt)
    monkeypatch.setattr(Ran, "solved", lambda self, summary: solves.append(summary))
    with pytest.raises(SolveInterrupted):
        run(dam.text(), save_policy="dam.json")
    assert_is_a_policy(solves[0], dam)
    run(dam.text(), load_policy="dam.json", iterations=0)
    assert solves[1].bound == approx(solves[0].bound)


def test_training_stops_on_the_gap_that_was_asked_for(monkeypatch):
    monkeypatch.setattr(sampled, "_MOST_PATHS", 64)
    monkeypatch.setattr(sampled, "_REPORTED_PATHS", 200)
    loose, close = (run(Dam().text(), gap=gap).solves[0] for gap in (0.2, 1e-6))
    assert loose.iterations < close.iterations
    assert loose.objective + loose.halfwidth <= 1.2 * loose.bound
    assert [close.bound, close.objective] == approx([Dam().optimum()] * 2, rel=1e-3)


def test_a_seed_and_a_number_of_workers_fix_the_result(monkeypatch):
    monkeypatch.setattr(crew, "_SOLVES_ALONE", 0)
    monkeypatch.setattr(sampled, "_MANY_SOLVES", 0)
    monkeypatch.setattr(sampled, "_REPORTED_PATHS", 200)
    dam = Dam(chain=True)
    first, second = (run(dam.text(), workers=2, iterations=160).solves[0] for _ in range(2))
    assert (first.bound, first.objective) == approx((second.bound, second.objective), rel=1e-9)
    assert_is_a_policy(first, dam)
    assert first.bound == approx(dam.optimum(), rel=0.01)
