"""What can be read from a simulated policy: in the model, in tables and in the report."""

import csv

import numpy as np
import pytest
from helpers.dams import DEAR, Dam
from helpers.pages import BAKERY, report_of
from helpers.support import run
from pytest import approx

import spdsl

DAM = Dam(chain=True, stages=12)


@pytest.fixture(scope="module")
def model():
    return spdsl.run_string(DAM.text())


def test_a_path_keeps_to_the_constraints_and_has_its_own_prices(model):
    for path in range(1, 30):
        held, before, water, spilt, rain, dear, cheap, price = (
            model[f"spevalpath({name}, {path})"]
            for name in ("held(9)", "held(8)", "water(9)", "spilt(9)", "rain(9)", "dear(9)", "cheap(9)", "price(9)")
        )
        assert held + water + spilt == approx(before + rain)
        load, lake = (model[f"spgetpathdual({name}(9), {path})"] for name in ("Load", "Lake"))
        assert (DEAR if dear > 1e-6 else price if cheap > 1e-6 else 0) - 1e-6 <= load <= DEAR + 1e-6
        assert water < 1e-6 or lake == approx(-load)
    assert model["sum(k in 1..spgetpathcount) spgetpathprob(k)"] == approx(1)
    with pytest.raises(spdsl.SpdslError, match="there is no path 99999"):
        model["spevalpath(held(2), 99999)"]


def test_scenarios_and_nodes_keep_the_numbers_of_the_tree(model):
    assert [model[f"speval(rain(12), {scenario})"] for scenario in range(1, 7)] == [0, 0, 3, 3, 8, 8]
    # With no rain at all the dam has run dry, and the dear plant sets the price.
    assert [model["speval(held(11), 1)"], model["spgetconddual(Load(12), 1)"]] == approx([0, DEAR])


def test_quantiles_and_tails_are_those_of_the_paths(model):
    costs = np.sort(model.array("Cost", by_scenario=True))
    (row,) = model.frame("Cost", by="stage").query("kind == 'objective'").itertuples()
    tail = len(costs) / 20
    worst = (costs[-int(tail) :].sum() + tail % 1 * costs[-int(tail) - 1]) / tail
    assert [row.mean, row.lowest, row.highest, row.high_tail] == approx([costs.mean(), costs[0], costs[-1], worst])
    assert row.p95 == approx(model["spquantile(Cost, 0.95)"]) == np.quantile(costs, 0.95, method="inverted_cdf")
    assert model["speval(spcvar(Cost, 0.95))"] == approx(worst)


def test_frames_by_stage_and_by_path(model):
    stages, paths = (model.frame("Lake", by=by) for by in ("stage", "path"))
    means = stages.query("kind == 'dual'").set_index("stage")["mean"]
    assert [means[1], means[7]] == approx([model["getdual(Lake(1))"], model["spmeandual(Lake(7))"]])
    assert paths.query("stage == 7 and path == 3")["marginal"].item() == approx(model["spgetpathdual(Lake(7), 3)"])


def written(workspace, tmp_path, by=None):
    workspace.write_solution(tmp_path / "out.csv", by)
    return list(csv.DictReader((tmp_path / "out.csv").open()))


def test_a_summary_by_hand(tmp_path):
    rows = written(run(BAKERY + "maximize(Profit)").workspace, tmp_path, "stage")
    found = {(row["kind"], row["name"]): row for row in rows}
    names = ("mean", "deviation", "median", "p75", "low_tail", "high_tail")
    assert [float(found["objective", "Profit"][name]) for name in names] == approx([25, 15, 10, 40, 10, 40])
    assert float(found["random", "demand"]["p95"]) == 40


def test_large_tables_are_summed_up_by_stage_unless_asked_for(tmp_path, monkeypatch):
    ran = run(Dam().text(), iterations=8)
    assert len(written(ran.workspace, tmp_path)) == 1 + 15 + 16 * (5 + 2 + 2)
    assert "--by path" in ran.diagnostics[-1].message
    listed = run(Dam(4).text())
    assert "node" in written(listed.workspace, tmp_path)[0]
    monkeypatch.setattr("spdsl.problems.table._MOST_ROWS", 100)
    assert "median" in written(listed.workspace, tmp_path)[0]
    assert "node" in written(listed.workspace, tmp_path, "node")[0]


def test_the_report_shows_paths_and_no_tree(model):
    page = report_of(model._workspace)
    assert "The tree is too large to list, so the answer is a policy" in page.text
    assert "tree" not in page.charts and "utlook" not in page.text
    assert page.rows("size")["Scenarios"] == [f"{6**11:,}"]
    assert float(page.rows("duals")["Lake(1)"][0]) == approx(model["getdual(Lake(1))"], rel=1e-5)
    assert page.entry("fan", "held(*)")["paths"][2][4] == approx(model["spevalpath(held(5), 3)"], abs=0.01)
    assert page.entry("fan", "Lake(*)")["kind"] == "Prices (duals)"
    bounds, values = page.entry("lines", "Training")["lines"]
    assert (bounds["y"][-1], len(values["errors"])) == (approx(model["spgetbound"]), len(values["y"]))
    # The first unit in store replaces the dear plant if there is no rain, the cheap one at a rain of 3, or nothing.
    calm, _ = page.entry("lines", "held(11)")["lines"]
    assert (calm["name"], calm["y"][1], calm["y"][-1]) == ("price(11) = 2", approx(0.25 * DEAR + 0.45 * 3.4), 0)
