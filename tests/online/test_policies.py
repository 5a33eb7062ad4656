"""Online policies against hand derivations and the extensive form."""

import json
import signal
import subprocess

import numpy as np
import pytest
from helpers.dams import Dam
from helpers.random_programs import Scenario, random_program
from helpers.support import COMMAND, MODELS, command, slow
from hypothesis import given, settings
from hypothesis import strategies as st

import spdsl
from spdsl.errors import Source
from spdsl.online.core import Core
from spdsl.online.findings import cautions
from spdsl.online.policies import Subject, policy_named, prepare
from spdsl.online.simulation import Simulator
from spdsl.solve.backends import repeated
from spdsl.workspace import Workspace

# Buy at 1 before each demand (1 or 5, with chances 0.6 and 0.4), or at 4 after it. Stock keeps.
SHOP = """uses "mmsp"
parameters
  T = 3
end-parameters
declarations
  demand: array(2..T) of sprand
  buy, rush, stock: array(1..T) of spvar
end-declarations
setparam("xsp_implicit_stage", true); spsetstages(1..T)
Values(1) := 1.0; Values(2) := 5.0; Chances(1) := 0.6; Chances(2) := 0.4
forall(t in 2..T) spsetdist(demand(t), Values, Chances)
spgenexhtree
stock(1) = 0
forall(t in 2..T) stock(t) = stock(t-1) + buy(t-1) + rush(t) - demand(t)
EXTRA
minimize(sum(t in 1..T) (buy(t) + 4*rush(t) + 0.1*stock(t)))
"""


def shop(extra=""):
    return SHOP.replace("EXTRA", extra)


def follower(text, name):
    """Gives the core, and what follows a policy along a path."""
    with Workspace() as workspace:
        question = workspace.pose(workspace.compile(Source("test.mos", text)))
        options, process = workspace.history.solve_settings(), workspace.run.stochastic.trees.process()
    staged, policy = question.staged(options), policy_named(name, 3)
    prepare(policy, Subject.of(staged, process), options)
    core = Core(staged, process)
    return core, lambda path, number=0: Simulator(core, {}, options).follow(policy, np.array(path, float), number)


def compared(text, *names, **options):
    workspace = spdsl.run_string(text, solve=False, **options)._workspace
    return workspace.compare({name: policy_named(name, 1) for name in names}, 10, None, 0.95, False)


def simulated(tmp_path, text, *words):
    (tmp_path / "m.sp").write_text(text)
    done = command("simulate", "m.sp", "--json", "out.json", *words)
    assert done.returncode == 0, done.stderr
    return done.stdout, json.loads((tmp_path / "out.json").read_text())


@pytest.mark.parametrize(
    ("name", "cost"),
    [("hindsight", 6), ("myopic", 24), ("ce", 2.6 + 0.16 + 1 + 4 * 2.4), ("sddp", 5 + 0.4 + 1)],
)
def test_by_hand(name, cost):
    assert follower(shop(), name)[1]([1, 5]).objective == pytest.approx(cost)


def test_futures_share_only_the_present_decision():
    # With many futures, the first order is the newsvendor's 5. Free copies would each order their own demand.
    core, follow = follower(shop(), "oso:40")
    order = list(map(str, core.labels)).index("buy(1)")
    assert [follow([1, 1], number).decisions[order] for number in range(5)] == [5] * 5
    _, follow = follower(shop(), "oso:1")
    assert {follow([1, 1], number).decisions[order] for number in range(12)} == {1, 5}


@pytest.mark.parametrize("name", ["oso", "ce", "myopic", "sddp", "hindsight"])
def test_only_hindsight_sees_the_future(name):
    core, follow = follower(shop().replace("T = 3", "T = 5"), name)
    unchanged = []
    for stage in range(4):
        first, second = (follow([5, 1, 5][:stage] + [later] * (4 - stage)).decisions for later in (1, 5))
        made = core.column_starts[stage + 1]
        unchanged.append(np.array_equal(first[:made], second[:made]))
    assert unchanged == [name != "hindsight"] * 4


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_policies_lie_between_hindsight_and_failure(seed, integers):
    program = random_program(seed, 3, (0, 1, 2) if integers else (), independent=True)
    text, sign = program.text() + program.solve_text(), -1 if program.maximize else 1
    status, optimum = program.optimum()
    scenario = program.scenarios[seed % len(program.scenarios)]
    alone = program.optimum([Scenario(scenario.nodes, scenario.values, 1.0)])[1]
    trial = follower(text, "hindsight")[1](scenario.values[1:])
    assert trial.failure if alone is None else trial.objective == pytest.approx(alone, abs=1e-5)
    for name in ("ce", "oso"):
        follow = follower(text, name)[1]
        mean = sum(s.probability * follow(s.values[1:]).objective for s in program.scenarios)
        # With its futures held fixed, a policy is one solution of the recourse problem.
        assert np.isnan(mean) or (status == "optimal" and sign * mean >= sign * optimum - 1e-5)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_sddp_policy_is_optimal_on_a_small_tree(seed):
    program = random_program(seed, 3, independent=True, varied="rhs")
    program.forget_history()
    status, optimum = program.optimum()
    if status == "optimal":
        follow = follower(program.text() + program.solve_text(), "sddp")[1]
        mean = sum(s.probability * follow(s.values[1:]).objective for s in program.scenarios)
        assert mean == pytest.approx(optimum, abs=1e-5)


def test_updating_in_place_gives_what_reloading_does(monkeypatch):
    text = shop("forall(t in 2..T) demand(t)*rush(t) + buy(t) <= 30").replace("T = 3", "T = 6")
    loads, load = [], repeated.highs.load
    _, follow = follower(text, "oso")
    monkeypatch.setattr(repeated.highs, "load", lambda *given: loads.append(load(*given)))
    in_place = follow([5, 1, 1, 5, 5]).objective
    assert len(loads) == 1
    monkeypatch.setattr(repeated, "_MOST_CHANGES", -1)
    assert follow([5, 1, 1, 5, 5]).objective == pytest.approx(in_place)


def test_a_regulariser_steers_the_look_ahead_but_is_not_counted():
    text = shop("spsetregulariser(1, 100*buy(1))")
    assert follower(text, "ce")[1]([1, 5]).objective == pytest.approx(4 + 2.6 + 4 * 2.4)
    assert follower(text, "hindsight")[1]([1, 5]).objective == pytest.approx(6)


def test_the_table_the_json_and_the_report(tmp_path):
    output, found = simulated(
        tmp_path, shop(), "--policy", "myopic,oso:2,hindsight", "--paths", 40, "--report", "r.html"
    )
    myopic, hindsight = found["policies"]["myopic"], found["policies"]["hindsight"]
    # On the same path, myopic pays exactly four times as much. The mean demand is 2.6.
    assert myopic["objectives"] == pytest.approx([4 * cost for cost in hindsight["objectives"]])
    assert abs(hindsight["mean"] - 5.2) < 1.5 * hindsight["halfwidth"]
    assert hindsight["halfwidth"] == pytest.approx(2.0227 * np.std(hindsight["objectives"], ddof=1) / 40**0.5, rel=1e-4)
    assert myopic["share_of_hindsight"] == pytest.approx(0.25)
    assert found["differences"][1]["mean"] == pytest.approx(3 * hindsight["mean"])
    for text in (output, (tmp_path / "r.html").read_text()):
        assert "25.0%" in text and "hindsight is better" in text


def test_infeasible_paths_are_counted_and_leave_no_mean(tmp_path):
    text = shop("forall(t in 2..T) rush(t) <= 1")
    output, found = simulated(tmp_path, text, "--policy", "myopic,hindsight", "--paths", 20, "--report", "r.html")
    myopic, costs = found["policies"]["myopic"], found["policies"]["hindsight"]["objectives"]
    hard = [path for path, cost in enumerate(costs, 1) if cost > 2]
    assert [failure["path"] for failure in myopic["failures"]] == hard
    # It buys the 1.6 that the mean demand would need. A demand of 1 leaves 0.6, and then 1 more is enough.
    assert (myopic["mean"], myopic["completed"]["mean"]) == (None, pytest.approx(2.6 + 0.12))
    for shown in (output, (tmp_path / "r.html").read_text()):
        assert f"myopic was infeasible on {len(hard)} of 20 paths" in shown


def sampled_objectives(**options):
    text = shop("forall(t in 1..T) buy(t) is_integer").replace("spgenexhtree", "spsetuniform(demand(2), 0, 6)")
    comparison = compared(text, "oso", "hindsight", **options)
    return [comparison.objectives(name).tolist() for name in comparison.trials]


def test_results_depend_on_the_seed_alone():
    assert sampled_objectives(workers=2) == sampled_objectives() != sampled_objectives(seed=1)


@slow
def test_also_on_a_cluster():
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as cluster:
        assert sampled_objectives(scheduler=cluster.scheduler_address) == sampled_objectives()


@pytest.mark.parametrize(
    ("extra", "words", "status", "message"),
    [
        ("", ["--policy", "osso"], 2, "did you mean 'oso'"),
        ("", ["--policy", "ce:2"], 2, "only oso takes"),
        ("G := rush(2) <= 1; spsettype(G, XSP_GLOBAL)", [], 1, "do not support global constraints"),
        ("spsetcycle(2, 0.5)", ["--policy", "ce"], 1, "ce does not apply: a cycle has no last stage"),
        ("rush(2) <= 1/(demand(2) - 1)", [], 1, "m.sp:15"),
        ("declarations r: sprand end-declarations; spsetstage(r, 2); rush(2) <= r", [], 1, "m.sp:15"),
        ("spsetregulariser(9, buy(1))", [], 1, "there is no stage 9"),
    ],
)
def test_refusals(tmp_path, extra, words, status, message):
    (tmp_path / "m.sp").write_text(shop(extra))
    done = command("simulate", "m.sp", *words)
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (status, True, False)


def test_ctrl_c(tmp_path):
    text = (MODELS / "online_knapsack.sp").read_text().replace("  maximize(", "  writeln('ready'); fflush\n  maximize(")
    (tmp_path / "m.sp").write_text(text)
    words = [*COMMAND, "simulate", "m.sp", "--paths", "1000"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1].strip(), process.returncode) == ("interrupted", 130)


def test_ctrl_c_reports_the_paths_that_are_finished(monkeypatch):
    def trials(self, number, recorded, plain=Simulator.trials):
        if number == 3:
            raise KeyboardInterrupt
        return plain(self, number, recorded)

    monkeypatch.setattr(Simulator, "trials", trials)
    comparison = compared(shop(), "ce")
    assert (len(comparison.trials["ce"]), comparison.unfinished) == (3, 7)
    assert "3 of 10" in " ".join(cautions(comparison))


def test_a_policy_that_does_not_apply_is_skipped():
    comparison = compared(Dam(2, discount=0.1).text(), "sddp", "ce")
    assert (list(comparison.trials), list(comparison.skipped)) == (["sddp"], ["ce"])
    assert "a cycle has no last stage" in " ".join(cautions(comparison))


@pytest.mark.parametrize(
    ("row", "bought"),
    [("buy(1) + sum(t in 2..T) demand(t)*buy(t) <= 3", [1, 0.4, 0]), ("sum(t in 1..T) buy(t) <= 1.5", [1, 0.5, 0])],
)
def test_myopic_keeps_a_later_row_possible(row, bought):
    """It takes all that it can at once, as far as the knapsack of the last stage allows."""
    text = shop(f"{row}; forall(t in 1..T) buy(t) <= 1").replace("(buy(t) + 4*rush(t)", "(-buy(t) + 4*rush(t)")
    core, follow = follower(text, "myopic")
    decisions = dict(zip(map(str, core.labels), follow([5, 5]).decisions, strict=True))
    assert [decisions[f"buy({t})"] for t in (1, 2, 3)] == pytest.approx(bought)


def test_real_use_from_python():
    online = spdsl.run_string(shop("buy(2) <= 6").replace("spgenexhtree", ""), solve=False).online("ce")
    assert (online.stage, online.decisions["buy(1)"], online.awaited) == (1, pytest.approx(2.6), ["demand(2)"])
    online.override({"buy(1)": 4})
    assert online.observe({"demand(2)": 3}) == pytest.approx({"buy(2)": 1.6, "rush(2)": 0, "stock(2)": 1})
    # The policy chooses the rest of the stage again.
    assert online.override({"rush(2)": 1}) == pytest.approx({"buy(2)": 0.6, "rush(2)": 1, "stock(2)": 2})
    for mistake, message in [
        (lambda: online.override({"buy(2)": 7}), "is infeasible"),
        (lambda: online.override({"buy(1)": 1}), "not a decision of stage 2"),
        (lambda: online.observe({}), r"needs a value for demand\(3\)"),
        (lambda: online.observe({"demand(3)": float("nan")}), "finite number"),
    ]:
        with pytest.raises(spdsl.SpdslError, match=message):
            mistake()
    assert online.objective is None
    online.observe({"demand(3)": 5})
    assert (online.finished, online.objective) == (True, pytest.approx(4 + 0.6 + 4 + 0.2 + 4 * 2.4))


def test_real_use_from_the_repl(tmp_path):
    (tmp_path / "m.sp").write_text(shop())
    typed = ":observe\n:online ce\n:override buy(1)=4\n:observe demand(2)\n:observe demand(2)=3\n:observe demand(3)=1\n"
    done = command("repl", "m.sp", input=typed)
    assert "next, :observe demand(2)=?" in done.stdout
    assert done.stdout.endswith("the objective comes to 5.86\n")
    assert "start one with :online" in done.stderr and "is not NAME=NUMBER" in done.stderr


def test_a_look_ahead_that_runs_out_of_time_relaxes_its_future(monkeypatch):
    def stopped(solver, matrix, solve=repeated.Repeated.solve):
        has_a_future = (matrix.integer & (matrix.lower < matrix.upper)).sum() > 1
        return repeated.Answer(repeated.Status.LIMIT) if has_a_future else solve(solver, matrix)

    monkeypatch.setattr(repeated.Repeated, "solve", stopped)
    trial = follower(shop("forall(t in 1..T) buy(t) is_integer"), "ce")[1]([1, 5])
    # For the mean demand of 2.6 it buys 3, keeps 2 and buys 1. Then it has to rush 2.
    assert (trial.objective, trial.stopped) == (pytest.approx(3 + 0.2 + 1 + 8), 2)
