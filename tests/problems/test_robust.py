"""Robust counterparts against hand derivations, and against writing a constraint out for every vertex."""

import itertools
import math
import random

import numpy as np
import pytest
from helpers.printed import reads_as
from helpers.support import SHARED, command, failure, needs_shared, run
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import spdsl

HEAD = """uses "mmrobust"
declarations
  x, y: mpvar
  u, v, w: uncertain
  Data: array(range, set of uncertain) of real
  At: array(set of uncertain) of real
end-declarations
setparam("realfmt", "%j")
"""


def solved(text):
    return run(HEAD + text + "\n")


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("u >= -1; u <= 1; (2+u)*x <= 9; maximize(x)", 3),
        ("u >= -1; u <= 1; (2+u)*x >= 9; minimize(x)", 9),
        ("u >= -3; u <= 1; x is_free; x <= 4; maximize((2+u)*x + 1)", 1),
        ("u >= -1; u <= 1; (2+u)*x <= 10; x is_integer; maximize(x)", 3),
        # The set confines the deviation from the nominal value.
        ("u := 5; u >= 0; u <= 1; u*x <= 12; maximize(x)", 2),
        ("setnominal(u, 5); u = 0; x >= u + getnominal(u); minimize(x)", 10),
        ("u^2 + v^2 <= 4; x >= 3*u + 4*v; minimize(x)", 10),
        ("(u-1)^2 + 4*(v+2)^2 <= 1; x is_free; x >= u + 2*v; minimize(x)", -3 + math.sqrt(2)),
        ("u*u + v*v <= 25; u <= 3; x >= u + v/2; minimize(x)", 5),
        ("u^2 <= v; v <= 9; x >= 2*u - v; minimize(x)", 1),
        ("(u-2)^2 <= 0; x >= u; minimize(x)", 2),
        ("u^2 + v^2 <= 1; (1+u)*x + (1+v)*y <= 1; maximize(x + y)", 2 / (2 + math.sqrt(2))),
        # (3, 2) uses 5 + 3.61 and (3, 3) too much; 4 and 1 use 5 + 4.12.
        ("u^2 + v^2 <= 1; x is_integer; y is_integer; (1+u)*x + (1+v)*y <= 9; maximize(1.1*x + y)", 5.3),
        (
            "forall(k in {u, v, w}) do k >= -1; k <= 2; end-do\n"
            "cardinality({u, v, w}, 2); x >= u - 3*v + w; minimize(x)",
            5,
        ),
        ("u >= 1; u <= 2; v >= 0; v <= 9; cardinality({u, v}, 1); x >= u + v; minimize(x)", 2),
        ("scenario(Data); Data(1, u) := 1; Data(1, v) := 5; Data(2, u) := 4; x >= 2*u + v; minimize(x)", 8),
        ("u >= 0; u <= 2; B := u <= 1; sethidden(B, true); x >= u; minimize(x)", 2),
        ("u >= 0; u <= 2; B := u <= 1; x >= u; minimize(x)", 1),
        ("u >= 1; u <= 3; setadaptive(y, {u}); x + y = 2*u; minimize(y - x)", 2),
        ("u >= 1; u <= 3; setadaptive(y, {u}); y <= 2; x + y >= u; minimize(x)", 1),
        ("u >= 1; u <= 3; setadaptive(y, {u}); L := y >= -5; y <= u - 4; maximize(y)", -3),
    ],
)
def test_by_hand(text, optimum):
    ran = solved(text)
    assert (ran.solves[0].status, ran.objectives) == ("optimal", [pytest.approx(optimum, abs=1e-6)])


def test_each_constraint_has_its_own_worst_case():
    ran = solved("""u := 1; u >= -1; u <= 1; v >= 0; v <= 2; u + v <= 2
Most := (1 + u)*x + v <= 13
Least := u*y + y >= 2 + v
Goal := (2 - v/4)*x - y
maximize(Goal)
writeln(getsol(u, Most), " ", getsol(v, Most), " ", getsol(Most), " ", getact(Most), " ", getdual(Most))
writeln(getsol(u, Least), " ", getsol(v, Least), " ", getslack(Least), " ", getsol(Goal), " ", getsol(v, Goal))""")
    assert ran.objectives == [pytest.approx(1.5 * 4 - 4)]
    assert ran.numbers == pytest.approx([2, 1, 0, 12, 0.5, 0, 2, 0, 2, 2], abs=1e-6)


def test_a_rule_is_printed_and_evaluated():
    ran = solved("""u := 10; u >= -1; u <= 1; setadaptive(y, {u}); y = 2*u + 3; Cap := y <= 30; minimize(y)
At(u) := 9.5; writeln(getrule(y)); writeln(evalrule(y, At), " ", getrulecoeff(y, u), " ", getslack(Cap))""")
    assert reads_as(ran.output, "2*u + 3\n22 2 5\n")


def test_a_robust_constraint_without_variables_does_not_shrink_the_set():
    assert solved("u >= 0; u <= 2; (sum(k in 1..0) x) + u <= 1; minimize(x)").solves[0].status == "infeasible"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u >= 2\nu + v <= 1; v >= 0; x >= u; minimize(x)", "the uncertainty set is empty"),
        ("u^2 <= -1; minimize(x)", "the uncertainty set is empty"),
        ("scenario(Data); At(u) := 1; u >= 1; u <= 0; minimize(x)", "the uncertainty set is empty"),
        ("u >= 0; u <= 1; setadaptive(x, {u}); u*x <= 1; minimize(x)", "u multiplies the adaptive variable x"),
        ("u = 1; x is_integer; setadaptive(x, {u}); minimize(x)", "not continuous"),
        ("u^2 >= 1; x >= u; minimize(x)", "not convex"),
        ("u = 1; v = 1; x >= u*v; minimize(x)", "u*v is not linear"),
        ("u*v*x <= 1", "more than two"),
        ("u*x*y <= 1", "more than two"),
        ("x*y + u <= 1", "cannot be combined with uncertains"),
        ("u is_integer", "applies to a variable"),
        ("u >= 0; cardinality({u}, 1); minimize(x)", "needs a lower and an upper bound on u"),
        ("u + v <= 1; cardinality({u, v}, 1); minimize(x)", "only bounds"),
        ("Data(1, u) := 1; scenario(Data); u <= 3; minimize(x)", "cannot be in another constraint"),
        ("scenario(At)", "must be an array(range, set of uncertain)"),
        ("writeln(getrule(x))", "no robust solution"),
        ("u = 0; setadaptive(x, {u}); minimize(x); writeln(evalrule(x, At))", "no value for u"),
        ("u^2 <= 1; x >= u; exportprob('a.lp', x)", "cannot be exported"),
        ("declarations C: linctr end-declarations\nC := x <= u", "robustctr"),
    ],
)
def test_refusals(text, message):
    error = failure(HEAD + text + "\n")
    assert message in error
    assert error.startswith("test.mos:")


def test_an_unbounded_set_is_blamed_for_infeasibility():
    ran = solved("u >= 0; v >= 0; v <= 1; x >= u + v; minimize(x)")
    assert ran.solves[0].status == "infeasible"
    assert ran.diagnostics[-1].notes == ["the uncertainty set is unbounded:", "  u has no upper limit"]


def test_an_uncertain_in_no_set_is_warned_of():
    assert "nothing limits u" in solved("u := 2; u*x <= 1; maximize(x)").warnings[0]


def test_the_counterpart_is_exported_and_reported(tmp_path):
    (tmp_path / "m.mos").write_text(HEAD + "u >= -1; u <= 1; C := (2+u)*x <= 9; maximize(x)\n")
    assert command("export", "m.mos", "-o", "m.lp").returncode == 0
    assert "protection" in (tmp_path / "m.lp").read_text()
    assert command("run", "m.mos", "--report", "r.html", "--csv", "s.csv").returncode == 0
    assert "protection" not in (tmp_path / "s.csv").read_text()


def random_set(draw, kind):
    """Its text, and points that include all its vertices."""
    names = "uvw"
    low, high = [draw.randint(-2, 0) for _ in names], [draw.randint(0, 2) for _ in names]
    box = "".join(f"{n} >= {a}; {n} <= {b}\n" for n, a, b in zip(names, low, high, strict=True))
    if kind == "scenario":
        points = [[draw.randint(-2, 2) for _ in names] for _ in range(draw.randint(1, 4))]
        cells = (f"Data({k}, {n}) := {p[i]}\n" for k, p in enumerate(points) for i, n in enumerate(names))
        return "".join(cells) + "scenario(Data)\n", points
    if kind == "cardinality":
        most, corners = draw.randint(0, 3), itertools.product(*zip(low, [0] * 3, high, strict=True))
        return f"{box}cardinality({{u, v, w}}, {most})\n", [p for p in corners if np.count_nonzero(p) <= most]
    cut, side = [draw.randint(-2, 2) or 1 for _ in names], draw.randint(0, 2)
    rows, sides = np.vstack([np.eye(3), -np.eye(3), cut]), np.array([*high, *(-a for a in low), side])
    triples = [list(t) for t in itertools.combinations(range(7), 3) if abs(np.linalg.det(rows[list(t)])) > 1e-9]
    corners = [np.linalg.solve(rows[t], sides[t]) for t in triples]
    text = " + ".join(f"({c})*{n}" for c, n in zip(cut, names, strict=True))
    return f"{box}{text} <= {side}\n", [p for p in corners if (rows @ p <= sides + 1e-9).all()]


@given(st.integers(0, 10**6), st.sampled_from(["polyhedron", "cardinality", "scenario"]), st.booleans(), st.booleans())
def test_against_vertex_enumeration(seed, kind, maximize, integer):
    """The columns are x, the rule y0 + y1 u + y2 v, and the worst objective."""
    draw = random.Random(seed)
    text, points = random_set(draw, kind)
    text += f"setadaptive(y, {{u, v}}); x <= 5; y >= -4; y <= 4; {'x is_integer' if integer else ''}\n"
    rows = [([0, 1, p[0], p[1], 0], -4, 4) for p in points]
    for relation in ("<=", ">=", None):
        a, b, c, d, e = (draw.randint(-3, 3) for _ in range(5))
        expression = f"({a} + ({b})*w)*x + ({c})*y + ({d})*u + ({e})*v"
        text += f"{expression} {relation} {4 if relation == '<=' else -4}\n" if relation else f"Goal := {expression}\n"
        for p in points:
            row, rest = [a + b * p[2], c, c * p[0], c * p[1], 0 if relation else -1], d * p[0] + e * p[1]
            low, high = {"<=": (-np.inf, 4), ">=": (-4, np.inf), None: (0, np.inf) if maximize else (-np.inf, 0)}[
                relation
            ]
            rows.append((row, low - rest, high - rest))
    sign = -1 if maximize else 1
    found = milp(
        [0, 0, 0, 0, sign],
        constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
        bounds=Bounds([0] + [-np.inf] * 4, [5] + [np.inf] * 4),
        integrality=[integer, 0, 0, 0, 0],
        options={"mip_rel_gap": 0, "presolve": False},
    )
    ran = solved(
        f"{text}{'maximize' if maximize else 'minimize'}(Goal)\n"
        "if getprobstat = XPRS_OPT then writeln(getsol(Goal)); end-if"
    )
    if found.status == 0:
        assert ran.objectives + ran.numbers == pytest.approx([sign * found.fun] * 2, abs=1e-5)
    else:
        assert ran.solves[0].status == "infeasible"


@needs_shared
@pytest.mark.parametrize(("affine", "optimum"), [("false", 200), ("true", 251.730769)])
def test_the_reference_stock_model(affine, optimum):
    assert run(SHARED / "bench" / "stock_robust.mos", {"AFFINE": affine}).objectives == [pytest.approx(optimum)]


def test_axes_of_very_different_lengths():
    ran = solved("(u/2000)^2 + (v/0.002)^2 <= 1; u <= 6000; C := x >= u; minimize(x); writeln(getsol(u, C))")
    assert ran.objectives + ran.numbers == pytest.approx([2000, 2000])


def test_expressions_and_adaptive_variables_are_read_in_the_objectives_worst_case():
    ran = solved("""u >= 80; u <= 120; x = 2; setadaptive(y, {u}); y = u; Income := u*x
minimize(y - Income); writeln(getsol(Income), " ", getsol(y), " ", getsol(y + 0))""")
    assert ran.objectives + ran.numbers == pytest.approx([-80, 160, 80, 80])


def test_bounds_on_the_value_beside_a_nominal_one_are_warned_of():
    assert "excludes 0" in solved("u := 100; u >= 80; u <= 120; x >= u; minimize(x)").warnings[0]


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_an_ellipsoidal_knapsack_against_enumeration(seed):
    value, weight, spread = np.random.default_rng(seed).integers(1, 9, (3, 7))
    ran = run(f"""uses "mmrobust"
declarations I = 1..7; V, W, S: array(I) of real; x: array(I) of mpvar; u: array(I) of uncertain end-declarations
V :: {value.tolist()}; W :: {weight.tolist()}; S :: {spread.tolist()}
forall(i in I) x(i) is_binary
sum(i in I) u(i)^2 <= 1
sum(i in I) (W(i) + S(i)*u(i))*x(i) <= 20.5
maximize(sum(i in I) V(i)*x(i))""")
    plans = np.array(list(itertools.product((0, 1), repeat=7)))
    fits = plans @ weight + np.sqrt(plans @ spread**2) <= 20.5
    assert (ran.solves[0].status, ran.objectives) == ("optimal", [pytest.approx((plans @ value)[fits].max())])


def test_solving_again_from_python_uses_the_stated_objective():
    model = spdsl.run_string(HEAD + "u >= 1; u <= 3; x >= 2; minimize(u*x + y)\n")
    assert model.solve().objective == pytest.approx(6)
    model.execute("u <= 2")
    assert model.solve().objective == pytest.approx(4)
