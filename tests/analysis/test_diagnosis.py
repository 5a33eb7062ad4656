import pytest
from helpers.support import run
from helpers.texts import SHOP
from hypothesis import given, settings
from hypothesis import strategies as st

PLAIN = "declarations x, y, z: mpvar end-declarations\n"


def explained(text, **options):
    (warning,) = run(text, **options).diagnostics
    return [line.strip() for line in warning.notes]


@pytest.mark.parametrize("by_scenario", ["false", "true"])
def test_a_conflict_has_names_lines_nodes_and_values(by_scenario):
    text = f"{SHOP}Serve(7) := sold >= 0.5*demand\norder <= 15\n"
    text += f"setparam('xsp_scen_based', {by_scenario}); maximize(Profit)"
    assert explained(text) == [
        "these cannot all hold:",
        "test.mos:10: Stock: sold - order <= 0  [in stage 2 at node (2,3)]",
        "test.mos:12: Serve(7): sold >= 0.5*demand  [in stage 2 at node (2,3), where demand = 40]",
        "test.mos:13: order <= 15",
    ]


def test_random_bounds_global_rows_and_fixed_variables():
    text = f"{SHOP}sold >= demand - 25\nspfix(order, 12); maximize(Profit)"
    assert explained(text)[1:] == [
        "test.mos:10: Stock: sold - order <= 0, with order = 12 fixed  [in stage 2 at node (2,3)]",
        "test.mos:12: sold >= demand - 25  [in stage 2 at node (2,3), where demand = 40]",
    ]
    lines = explained(f"{SHOP}Mean := sold >= 20; spsettype(Mean, XSP_GLOBAL); maximize(Profit)")
    assert len(lines) == 5
    assert lines[-1] == "test.mos:12: Mean: sold >= 20  [in expectation]"


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("x = 2\nx = 3", ["these cannot all hold:", "test.mos:3: x >= 3", "test.mos:2: x <= 2"]),
        ("x + z <= 9\nx - x >= 1", ["this cannot hold:", "test.mos:3: 0 >= 1"]),
        (
            "x + z <= 9\nx + y <= -1",
            [
                "these cannot all hold:",
                "test.mos:3: x + y <= -1",
                "x >= 0 (the default bound)",
                "y >= 0 (the default bound)",
            ],
        ),
        (
            "x is_integer; y is_integer; x + z <= 9\nOdd := 2*x - 2*y = 1",
            ["this cannot hold in whole numbers:", "test.mos:3: Odd: 2*x - 2*y = 1"],
        ),
    ],
)
def test_deterministic_conflicts(text, lines):
    assert explained(f"{PLAIN}{text}\nminimize(z)") == lines


def test_an_ordered_set_is_named_as_the_cause():
    lines = explained(f"{PLAIN}x <= 1; y <= 1; x + 2*y is_sos1\nBoth := x + y >= 1.5\nminimize(z)")
    assert "with the ordered sets" in lines[0]
    assert "test.mos:3: Both: x + y >= 1.5" in lines


@settings(max_examples=20)
@given(st.integers(2, 20), st.integers(0, 300))
def test_only_the_guilty_chain_is_named(length, innocents):
    text = f"""declarations x: array(0..{length}) of mpvar; y: array(0..{innocents}) of mpvar end-declarations
    forall(k in 1..{innocents}) Other(k) := y(k) + y(k - 1) >= x(k mod {length})
    forall(k in 0..{length}) Chain(k) := x(k) >= x((k + 1) mod {length + 1}) + 1
    minimize(x(0))"""
    assert [line.split(": ")[1] for line in explained(text)[1:]] == [f"Chain({k})" for k in range(length + 1)]


def test_the_variables_that_run_away():
    assert explained(f"{SHOP}Market := 0; maximize(1.05*sold - order)") == [
        "the objective improves without end as:",
        "order rises",
        "sold rises in stage 2 at node (2,1) and 2 other nodes",
    ]
    assert explained(f"{PLAIN}x is_free; z <= 1; y is_integer; x + y = 3; minimize(x - z)")[1:] == [
        "x falls",
        "y rises",
    ]


def test_diagnosis_stays_within_its_budget():
    text = f"{PLAIN}x + y <= -1\nforall(1..30) minimize(z)"
    assert [bool(warning.notes) for warning in run(text).diagnostics] == [True] * 10 + [False] * 20
    assert not any(warning.notes for warning in run(text, diagnosis_time=0).diagnostics)


def test_a_dangerous_range_of_coefficients_is_reported_once():
    (warning,) = run(f"{PLAIN}Mix := 0.001*x + y <= 1\nOpen := z <= 1e7*y\nforall(1..2) maximize(x)").diagnostics
    assert "range from 0.001 (x in Mix) to 1e+07 (y in Open)" in warning.message
    assert warning.span.line == 3
    assert run(f"{PLAIN}Mix := 0.01*x + y <= 1\nOpen := z <= 1e6*y\nmaximize(x)").diagnostics == []
