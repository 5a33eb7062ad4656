import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers.support import COMMAND, MODELS, command
from helpers.terminal import Terminal, needs_pty
from helpers.texts import HARD, SHOP_FILE


@pytest.fixture(autouse=True)
def models(tmp_path):
    (tmp_path / "shop.sp").write_text(SHOP_FILE)
    (tmp_path / "hard.mos").write_text(HARD)


def solves():
    return json.loads(Path("out.json").read_text())["solves"]


def test_output_summary_and_json():
    done = command("run", "shop.sp", "--json", "out.json")
    assert (done.returncode, done.stdout) == (0, "shop 28 false\n")
    assert "optimal, objective 28" in done.stderr
    (solve,) = solves()
    expected = {"status": "optimal", "objective": 28, "bound": 28, "method": "extensive", "scenarios": 2, "rows": 2}
    assert solve == pytest.approx(solve | expected | {"columns": 3})
    assert solve["seconds"] > 0


def test_parameters_mix_with_flags():
    done = command("run", "shop.sp", "PRICE=2", "--quiet", 'NAME="a=b c"', "LOUD=TRUE", "STATUS=7")
    assert (done.returncode, done.stdout, done.stderr) == (7, "a=b c 12 true\n", "")


def test_the_log_goes_to_standard_error_when_asked_for():
    done = command("run", "shop.sp", "--verbose")
    assert done.stdout == "shop 28 false\n"
    assert "HiGHS" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "shop.sp", "PRISE=2"], "did you mean 'PRICE'?"),
        (["run", "shop.sp", "STATUS=1.5"], "must be an integer"),
        (["run", "shop.sp", "PRICE"], "expected NAME=VALUE"),
        (["run", "shpo.sp"], "did you mean 'shop.sp'?"),
        (["run", "shop.sp", "--gap", "-1"], "at least 0"),
        (["run", "shop.sp", "--solver", "abacus"], "available here: cbc"),
        (["run", "shop.sp", "--json", "nowhere/out.json"], "no such folder"),
        (["shop.sp"], "did you mean 'spdsl run shop.sp'?"),
    ],
)
def test_wrong_usage(words, message):
    done = command(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_an_error_shows_its_place():
    Path("bad.sp").write_text(SHOP_FILE.replace("sold <= demand", "sold <= demnd"))
    done = command("run", "bad.sp")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == (
        "bad.sp:14:35: error: unknown name 'demnd'\n"
        "   14 |   Stock := sold <= order; sold <= demnd\n"
        "      |                                   ^^^^^\n"
        "  hint: did you mean 'demand', declared on line 7?\n"
    )


def test_check_runs_nothing_and_covers_every_file():
    Path("bad.sp").write_text("writeln(nothing)")
    assert command("check", "shop.sp", *MODELS.glob("*.sp")).returncode == 0
    done = command("check", "bad.sp", "shop.sp")
    assert (done.returncode, done.stdout) == (1, "")
    assert "bad.sp:1:9: error" in done.stderr
    assert "shop.sp: ok" in done.stderr


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_time_limit_stops_the_search(solver):
    done = command("run", "hard.mos", "--time-limit", "1", "--solver", solver, "--json", "out.json")
    assert (done.returncode, done.stdout) == (0, "solving\nafter true\n")
    (solve,) = solves()
    assert solve["status"] == "limit"
    # Whether a second is enough to find a solution depends on the machine.
    assert ("no solution was found" if solve["objective"] is None else "not proven optimal") in done.stderr


def test_a_limit_gives_the_best_solution_so_far():
    Path("hard.mos").write_text(HARD.replace("minimize", 'setparam("XPRS_MAXMIPSOL", 1); minimize'))
    done = command("run", "hard.mos", "--json", "out.json")
    assert (done.returncode, done.stdout) == (0, "solving\nafter true\n")
    assert "not proven optimal" in done.stderr
    assert solves()[0]["status"] == "limit"
    assert solves()[0]["objective"] >= 1


def test_a_gap_stops_the_search_and_is_shown():
    # The bound stays at 1. As a variable's term, that counts in the gap whether or not constants do.
    with_base = "declarations base: mpvar end-declarations\nbase >= 1; minimize(base +"
    Path("hard.mos").write_text(HARD.replace("minimize(1 +", with_base))
    done = command("run", "hard.mos", "--gap", "0.9999", "--json", "out.json")
    (solve,) = solves()
    assert solve["status"] == "optimal"
    assert solve["bound"] < solve["objective"]
    assert "gap" in done.stderr


@needs_pty
def test_progress_shows_on_a_terminal_and_ctrl_c_reports_the_best_solution():
    with Terminal("run", "hard.mos", "--json", "out.json") as terminal:
        terminal.expect(r"\d+ s  best [\d.]+  bound [\d.]+  gap \d+")
        terminal.send("\x03")
        terminal.expect(r"best solution so far: objective [\d.]+\s+nonzero decisions: \w+\(\d+\) = ")
        assert terminal.wait() == 130
    assert solves()[0]["status"] == "limit"
    assert solves()[0]["objective"] > solves()[0]["bound"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_reaches_cbc():
    words = [*COMMAND, "run", "hard.mos", "--solver", "cbc", "--verbose"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        assert any("Integer solution of" in line for line in process.stderr)
        os.kill(process.pid, signal.SIGINT)
        assert "best solution so far" in process.stderr.read()
    assert process.returncode == 130


def test_a_damaged_grammar_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert command("check", "shop.sp").returncode == 0
    (tables,) = (tmp_path / "cache" / "spdsl").iterdir()
    tables.write_bytes(tables.read_bytes()[:100])
    assert command("check", "shop.sp").stderr == "shop.sp: ok\n"
