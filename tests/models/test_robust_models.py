"""The shipped robust models. The expected values are what with_rsome.py prints, on RSOME 1.3.1."""

import pytest
from helpers.support import MODELS, run


@pytest.mark.parametrize(
    ("facilities", "optima"),
    [(False, [60.88912, 74.70971, 101.77549, 139.72481]), (True, [38.92851, 50.1482, 68.28699, 104.31121])],
)
def test_stock_reallocation(facilities, optima):
    ran = run(MODELS / "stock_reallocation.sp", {"MOST": 6, "FACILITIES": facilities})
    assert ran.objectives == pytest.approx(optima, abs=2e-4)
    assert ran.output.split()[-1] == f"{1 - optima[2] / optima[3]:.1%}"


@pytest.mark.parametrize(
    ("kind", "optima"),
    [
        ("clt", [1528.9861, 961.00984]),
        ("correlated", [1882.33753, 1083.26238]),
        ("autoregressive", [2312.55853, 1087.98439]),
    ],
)
def test_server_capacity(kind, optima):
    runs = [run(MODELS / "server_capacity.sp", {"KIND": kind, "AFFINE": affine}) for affine in (False, True)]
    assert [ran.objectives[0] for ran in runs] == pytest.approx(optima)
