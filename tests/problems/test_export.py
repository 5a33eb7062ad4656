from pathlib import Path

import pytest
from helpers.formulations import optimum_by_highs
from helpers.random_programs import random_program
from helpers.support import failure, run
from helpers.texts import SHOP
from hypothesis import given
from hypothesis import strategies as st


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_an_lp_file_has_the_optimum_of_the_model(seed, by_scenario, with_names):
    program = random_program(seed, integer_stages=(0,), global_rows=True)
    controls = f"setparam('xsp_scen_based', {int(by_scenario)}); setparam('xsp_loadnames', {int(with_names)})\n"
    run(f"{program.text()}{controls}spexportprob({'XSP_MAX' if program.maximize else 'XSP_MIN'}, Goal, XSP_X_LP)")
    expected = program.optimum()[1]
    assert optimum_by_highs("Goal.lp") == (expected if expected is None else pytest.approx(expected, abs=2e-5))


def test_names_are_the_users_and_stay_names():
    names = 'spsetname(order, "end"); spsetname(sold, "s o\\nld: x >= 1"); spsetname(Stock, "Market")\n'
    run(SHOP + names + 'spexportprob(XSP_MAX, Profit, XSP_X_LP, "shop")')
    assert optimum_by_highs("shop.lp") == pytest.approx(30)
    assert " Market_t2n3: + s_o_ld__x____1_t2n3 - _end <= 0\n" in Path("shop.lp").read_text()


def test_the_listing_shows_the_unexpanded_model():
    run(SHOP + "spexportprob(XSP_MAX, Profit, XSP_X_SP)")
    listing = Path("Profit.sp").read_text()
    assert "Profit: 3*sold - order - 2*spare + 5\n" in listing
    assert "stage 2\n  sold in [0, inf]\n  Stock: sold - order <= 0\n  Market: sold <= demand\n" in listing


def test_an_export_never_replaces_the_model(tmp_path):
    text = SHOP + "spexportprob(XSP_MAX, Profit, XSP_X_SP)"
    (tmp_path / "Profit.sp").write_text(text)
    assert "would overwrite the model itself" in failure(tmp_path / "Profit.sp")
    assert (tmp_path / "Profit.sp").read_text() == text


@pytest.mark.parametrize(("options", "name"), [("EP_MAX", "mix.lp"), ("EP_MAX + EP_MPS", "mix.mps")])
def test_exportprob(options, name):
    run(f"""declarations
      x, e1, infinite, spare: mpvar
    end-declarations
    x is_integer; e1 is_binary; infinite is_free; infinite <= -1; spare >= -2
    st := 2*x + e1 <= 7.5; x + infinite >= 0
    exportprob({options}, "mix", 3*x + e1 + infinite - spare + 10)""")
    assert optimum_by_highs(name) == pytest.approx(21)
