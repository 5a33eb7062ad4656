"""Policies in files."""

import json
from pathlib import Path

import pytest
from helpers.dams import Dam
from helpers.support import command, failure, run
from pytest import approx

import spdsl
from spdsl.solve.methods import sampled, sddp
from spdsl.solve.policy import storage

DAM = Dam(6, chain=True, maximize=True)


@pytest.fixture
def stored():
    run(DAM.text(), save_policy="dam.json")
    return Path("dam.json")


def test_the_cuts_are_over_named_states_in_the_units_and_the_sense_of_the_model(stored):
    content = json.loads(stored.read_text())
    assert (content["format"], content["version"], content["sense"]) == ("spdsl policy", 1, "maximize")
    stage = content["stages"][4]
    assert (stage["stage"], stage["states"], stage["signs"]) == (5, ["held(5)"], ["price(5)"])
    # From an empty dam at the price 9: no rain costs 3 cheap units and 3 dear ones, and a rain of 3 only the cheap.
    (node,) = (node for node in stage["nodes"] if node["at"] == [9])
    price = 0.4 * 2 + 0.6 * 9
    assert min(cut[0] for cut in node["cuts"]) == approx(-(0.25 * (3 * price + 75) + 0.45 * 3 * price))


def test_a_loaded_policy_needs_no_training_and_can_be_trained_on():
    dam = Dam(chain=True)
    first = run(dam.text(), iterations=4, save_policy="dam.json").solves[0]
    again = run(dam.text(), iterations=0, load_policy="dam.json").solves[0]
    assert (again.iterations, again.bound) == (0, approx(first.bound))
    more = run(dam.text(), iterations=24, load_policy="dam.json", save_policy="dam.json").solves[0]
    assert first.bound < more.bound <= dam.optimum() + 1e-6
    assert json.loads(Path("dam.json").read_text())["iterations"] == 28


def test_it_is_saved_while_it_trains(monkeypatch):
    saved = []
    monkeypatch.setattr(sampled, "_SAVING_SECONDS", -1.0)
    monkeypatch.setattr(sampled, "_SAVING_PATIENCE", -1.0)
    monkeypatch.setattr(storage, "save", lambda policy, path: saved.append(policy.iterations))
    run(Dam().text(), iterations=16, save_policy="dam.json")
    assert any(0 < iterations < 16 for iterations in saved)


def test_cuts_for_other_numbers_guide_but_give_no_bound(stored):
    followed = run(DAM.text(), {"START": 2}, load_policy=stored, iterations=0)
    assert "give no bound" in followed.warnings[0]
    assert (followed.solves[0].status, followed.solves[0].bound) == ("limit", None)
    assert followed.objectives[0] <= DAM.optimum(2) + 1e-6
    trained = run(DAM.text(), {"START": 2}, load_policy=stored)
    assert "training starts again" in trained.warnings[0] and trained.objectives == [approx(DAM.optimum(2))]


@pytest.mark.parametrize(
    ("text", "difference"),
    [
        (Dam(7, chain=True, maximize=True).text(), "it has 6 stages, and the model has 7"),
        (Dam(6, chain=True).text(), "it maximizes, and the model does not"),
        (Dam(6, maximize=True).text(), "in stage 2 it has the random value price(2), which the model has not"),
        (DAM.text().replace("held", "kept"), "in stage 1 it has the state held(1), which the model has not"),
        (DAM.text("water(3) + spilt(3) <= 9"), "stage 3 had 2 constraints, and now has 3"),
    ],
    ids=["stages", "sense", "chain", "state", "rows"],
)
def test_one_that_does_not_fit_is_refused_with_the_difference(stored, text, difference):
    assert f"does not fit the model: {difference}" in failure(text, load_policy=stored)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged: it is not JSON"),
        (lambda text: text.replace('"cuts": [[-', '"cuts": [[', 1), "its checksum does not match"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "has version 2; this spdsl reads 1"),
        (lambda text: "[1, 2]", "is not a policy file"),
        (lambda text: "", "is not a policy file"),
    ],
)
def test_one_that_is_damaged_is_refused(stored, change, message):
    stored.write_text(change(stored.read_text()))
    assert message in failure(DAM.text(), load_policy=stored)


def test_deciding_online_from_python_without_training(monkeypatch):
    spdsl.run_string(DAM.text(), method="sddp").save_policy("dam.json")
    monkeypatch.setattr(sddp, "trained_policy", None)
    model = spdsl.run_string(DAM.text(), solve=False)
    model.load_policy("dam.json")
    online = model.online("sddp")
    # At the low price the cheap plant runs flat out, so that water is kept for the high one.
    assert online.decisions["cheap(1)"] == approx(3)
    assert online.observe({"rain(2)": 0, "price(2)": 2})["held(2)"] == approx(1)


def test_from_the_repl(tmp_path):
    (tmp_path / "dam.sp").write_text(DAM.text())
    typed = ":policy save dam.json\n:policy load dam.json\n:online sddp\n:policy drop\n"
    done = command("repl", "dam.sp", "--method=sddp", input=typed)
    assert "wrote dam.json\nloaded dam.json\n" in done.stdout and "cheap(1)" in done.stdout
    assert "a policy can be saved or loaded" in done.stderr
