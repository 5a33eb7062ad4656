"""Policies on recorded paths."""

import csv
import json

import pandas
import pytest
from helpers.dams import Dam
from helpers.support import MODELS, command, run
from pytest import approx

import spdsl

DAM = Dam(3, start=4)
# From 4, the load of 18 lacks 14 with no rain: 9 cheap units and 5 dear. With 3 and 8 it lacks 5, all cheap.
BEST = {"dry": 18 + 125, "wet": 10}
LAYOUTS = {
    "wide": "path,rain(2),rain(3)\ndry,0,0\nwet,3,8\n",
    "by stage": "path,stage,rain\ndry,2,0\ndry,3,0\nwet,2,3\nwet,3,8\n",
    "tidy": "path,name,index1,value\ndry,rain,2,0\ndry,rain,3,0\nwet,rain,3,8\nwet,rain,2,3\n",
    "pandas": ",path,stage,rain\n0,dry,2.0,0\n1,dry,3.0,0\n2,wet,2.0,3\n3,wet,3.0,8\n",
    "European": '\ufeffyear;"rain(3)";rain (2)\r\ndry;0,0;0\r\n\r\nwet;8,0;3\r\n',
}


def objectives(frame):
    return frame.query("kind == 'objective'").set_index("path")["value"].to_dict()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout(tmp_path, layout):
    (tmp_path / "paths.csv").write_text(LAYOUTS[layout], encoding="utf-8")
    assert objectives(spdsl.run_string(DAM.text(), solve=False).replay("paths.csv", "hindsight")) == approx(BEST)


def test_a_data_frame_with_values_that_the_law_does_not_have():
    paths = pandas.DataFrame({"rain(2)": [1.5], "rain(3)": [20]})
    # myopic spends its 4 at once and buys 2, then 3 cheap and 1.5 dear units.
    assert objectives(spdsl.run_string(DAM.text(), solve=False).replay(paths, "myopic")) == {"1": approx(10 + 37.5)}


def test_a_recorded_expression_gives_its_element():
    model = spdsl.run_file(MODELS / "reservoir.sp", {"WEEKS": 3}, solve=False)
    prices = {"stage": [2, 3], "price": [45, 110]}
    by_inflow, by_rain = (pandas.DataFrame(prices | own) for own in ({"inflow": [25, 13.5]}, {"rain": [5, 1]}))
    assert objectives(model.replay(by_inflow, "ce")) == approx(objectives(model.replay(by_rain, "ce")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rain(2),rian(3)\n1,2\n", "'rian(3)' is not a random element"),
        ("rain(2),rain(3)\n1,2\n1,wet\n", "'wet' is not a finite number"),
        ("rain(2),rain(3)\n1,\n", "path 1 has no value for rain(3)"),
        ("stage,rain\n2,1\n4,1\n", "'4' is not a stage"),
        ("path,stage,rain\na,2,1\na,2,3\n", "path a already has another value for rain(2)"),
        ("rain(2),rain(3)\n", "has no paths"),
    ],
)
def test_bad_records(tmp_path, text, message):
    (tmp_path / "paths.csv").write_text(text)
    with pytest.raises(spdsl.SpdslError) as caught:
        spdsl.run_string(DAM.text(), solve=False).replay("paths.csv", "ce")
    assert message in str(caught.value) and "paths.csv" in str(caught.value)


def test_the_command_with_a_stored_policy(tmp_path):
    (tmp_path / "dam.sp").write_text(DAM.text())
    (tmp_path / "paths.csv").write_text(LAYOUTS["wide"])
    run(DAM.text(), save_policy="dam.json")
    words = "--load-policy dam.json --replay paths.csv --json out.json --csv out.csv"
    assert command("simulate", "dam.sp", *words.split()).returncode == 0
    found = json.loads((tmp_path / "out.json").read_text())
    # The policy keeps 1 of the first 4 against a drought, and uses it when the rain is 3.
    assert (found["path_names"], found["policies"]["sddp"]["objectives"]) == (["dry", "wet"], approx([143, 12]))
    held = [
        row for row in csv.DictReader((tmp_path / "out.csv").open()) if (row["name"], row["stage"]) == ("held", "1")
    ]
    assert [float(row["value"]) for row in held] == approx([1, 1])
