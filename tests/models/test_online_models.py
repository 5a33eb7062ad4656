"""The shipped online models, on one sampled path, against formulations without running totals or flows."""

import itertools
import json
from functools import cache

import numpy as np
import pytest
from helpers.support import MODELS, command, slow
from scipy.optimize import Bounds, LinearConstraint, milp

import spdsl


def most(values, rows, limits, upper=1):
    constraints = LinearConstraint(np.array(rows, float), -np.inf, limits)
    return -milp(-np.array(values, float), constraints=constraints, bounds=Bounds(0, upper), integrality=1).fun


def test_knapsack():
    model = spdsl.run_file(MODELS / "online_knapsack.sp")
    assert model.objective == pytest.approx(most([1] * 50, model.array("use"), 7.5))


def test_assignment():
    model = spdsl.run_file(MODELS / "online_assignment.sp", {"JOBS": 20})
    use = model.array("use")
    capacities = [np.kron(np.eye(3)[server], row) for server in range(3) for row in use[server]]
    assert model.objective == pytest.approx(most([1] * 60, [*capacities, *np.tile(np.eye(20), 3)], 1))


def test_bin_packing():
    model = spdsl.run_file(MODELS / "online_bin_packing.sp", {"BATCHES": 3, "ITEMS": 3})

    def fewest(items, bins=()):
        if not items:
            return len(bins)
        fits = [(*bins[:k], level + items[0], *bins[k + 1 :]) for k, level in enumerate(bins) if level + items[0] <= 12]
        return min(fewest(items[1:], after) for after in [*fits, (*bins, items[0])])

    assert model.objective == pytest.approx(fewest(model.array("item").ravel().tolist()))


@pytest.mark.parametrize("seed", [0, 1])
def test_rack_placement(seed):
    model = spdsl.run_file(MODELS / "rack_placement.sp", {"BATCHES": 5}, seed=seed)
    racks, power, cooling = (model.array(name).ravel() for name in ("racks", "power", "cooling"))
    # Six groups, two to a row. A UPS has four of them, on alternate PDUs, and each on a PSU of its own.
    pairs = list(itertools.combinations(range(3), 2)) * 2
    resources = [(np.ones(10), np.eye(6)[g], 5) for g in range(6)]
    resources += [(cooling, np.array([1, 1, 1, 1, 0, 0]), 180), (cooling, np.array([0, 0, 0, 0, 1, 1]), 90)]
    for ups in range(3):
        own = [g for g in range(6) if ups in pairs[g]]
        devices = [(own, 80, 80 / 0.75), (own[::2], 48, 96), (own[1::2], 48, 96), *(([g], 43.2, 86.4) for g in own)]
        for groups, regular, failover in devices:
            halves = np.isin(range(6), groups) / 2
            resources.append((power, halves, regular))
            resources += [(power, halves * [1 + (lost in p) for p in pairs], failover) for lost in {0, 1, 2} - {ups}]
    # The columns are the racks by request and group, then the choices by request and row.
    rows = [np.append(np.outer(each, shares), np.zeros(30)) for each, shares, _ in resources]
    links = np.hstack([np.kron(np.eye(30), [1, 1]), -np.diag(np.repeat(racks, 3))])
    once = np.hstack([np.zeros((10, 60)), np.kron(np.eye(10), [1, 1, 1])])
    limits = [limit for *_, limit in resources] + [0] * 60 + [1] * 10
    assert model.objective == pytest.approx(most([0] * 60 + [1] * 30, [*rows, *links, *-links, *once], limits, 6))


def test_the_full_data_centre_is_wired_as_in_the_paper():
    model = spdsl.run_file(MODELS / "rack_placement.sp", {"FULL": True, "BATCHES": 1, "REQUESTS": 1})
    assert [len(groups) for groups in model["Feeds"].values()] == [18] * 8 + [3] * 48 + [1] * 144


@slow
def test_oso_is_close_to_the_exact_multistage_optimum(tmp_path):
    @cache
    def best(items, room):
        """Dynamic programming, in quarters: each use is 1 or 3."""
        if not items:
            return 0
        later = best(items - 1, room)
        return np.mean([max(later, 1 + best(items - 1, room - use)) if use <= room else later for use in (1, 3)])

    sizes = {"ITEMS": 6, "RESOURCES": 1, "POINTS": 2, "ROOM": 0.25}
    assert spdsl.run_file(MODELS / "online_knapsack.sp", sizes | {"TREE": True}).objective == pytest.approx(best(6, 6))
    words = [f"{name}={value}" for name, value in sizes.items()]
    command(
        "simulate", MODELS / "online_knapsack.sp", *words, "--policy", "oso:5", "--paths", 150, "--json", "out.json"
    )
    found = json.loads((tmp_path / "out.json").read_text())["policies"]["oso:5"]
    assert abs(found["mean"] - best(6, 6)) < found["halfwidth"] + 0.02 * best(6, 6)
