"""Each rule and quirk of the format, on problems small enough to solve by hand."""

from pathlib import Path

import pytest
from helpers.smps_texts import CORE, DEMANDS, STOCH, TIME, core_with, edited, optimum, saved, stoch
from helpers.support import command, failure, run
from pytest import approx

from spdsl.tree.factored import FactoredTree
from spdsl.workspace import Workspace

EXPLICIT = "TIME\nPERIODS EXPLICIT\n NOW\n LATER\nROWS\n DEMAND LATER\n CAP NOW\n STOCK LATER\n COST NOW\n"
EXPLICIT += "COLUMNS\n SELL LATER\n BUY NOW\nENDATA\n"


def posed(path):
    workspace = Workspace()
    question = workspace.pose(workspace.compile_file(path))
    return question.staged(workspace.history.solve_settings()), question.tree


SPELLINGS = {
    "plain": lambda text: text,
    "indented": lambda text: "".join(f" {line}\n" for line in text.splitlines()),
    "tabs": lambda text: text.replace(" ", "\t"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "no final newline": str.rstrip,
    "comments": lambda text: "* caf\xe9\n" + text.replace("\n", "\n* \xff\n\n"),
    "NAME throughout": lambda text: text.replace("TIME", "NAME").replace("STOCH", "NAME"),
    "no problem name": lambda text: text.replace(" news", ""),
    "names differ": lambda text: text.replace("NAME news", "NAME other FREE"),
    "names like numbers": lambda text: text.replace("BUY", "1").replace("DEMAND", "2").replace("COST", ".COST"),
    "odd numbers": lambda text: text.replace(" 10", " 10.").replace("0.5", ".500E+00").replace(" 6", " 0.6D1"),
    "period named ROOT": lambda text: text.replace("NOW", "ROOT"),
    "PERIODS LP": lambda text: text.replace("PERIODS", "PERIODS LP"),
    "PERIODS IMPLICIT": lambda text: text.replace("PERIODS", "PERIODS IMPLICIT"),
    "objective starts a period": lambda text: text.replace("BUY CAP NOW", "BUY COST NOW"),
    "no DISCRETE": lambda text: text.replace(" DISCRETE", ""),
    "no period": lambda text: text.replace("LATER 0.5", "0.5"),
    "RHS set differs": lambda text: text.replace(" B CAP", " rhs CAP").replace(" B DEMAND", " RHS DEMAND"),
    "RIGHT": lambda text: text.replace(" B DEMAND", " RIGHT DEMAND"),
    "no RHS set": lambda text: text.replace(" B CAP", " CAP").replace(" B DEMAND", " RHS DEMAND"),
    "empty sections": lambda text: text.replace("4\nENDATA", "4\nRANGES\nBOUNDS\nENDATA"),
    "spare N row": lambda text: text.replace(" L CAP", " N SPARE\n L CAP").replace("STOCK -1", "STOCK -1 SPARE 7"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(spelling):
    ran = run(saved(*map(SPELLINGS[spelling], (CORE, TIME, STOCH))))
    assert (ran.objectives, ran.warnings) == ([approx(-6)], [])


def test_indented_core_with_a_set_named_rhs():
    core = SPELLINGS["indented"](CORE).replace("  B CAP", " RHS CAP")
    assert optimum(saved(core, stoch=STOCH.replace(" B ", " RHS "))) == approx(-6)


def test_names_with_blanks_need_fixed_columns():
    core = """\
NAME
ROWS
 N  MY COST
 G  AT LEAST
COLUMNS
    X 1       MY COST   2              AT LEAST  1
RHS
              AT LEAST  1
ENDATA
"""
    core = edited(core, "RHS\n", "    X 2       MY COST   3              AT LEAST  1\nRHS\n")
    time = "TIME\nPERIODS\n    X 1       MY COST                  DAY 1\n"
    time += "    X 2       AT LEAST                 DAY 2\nENDATA\n"
    body = "INDEP\n" + "".join(f"    RHS       AT LEAST  {d}              DAY 2     0.5\n" for d in (1, 5))
    assert optimum(saved(core, time, stoch(body))) == approx(2 + 0.5 * 3 * 4)


def test_explicit_periods():
    assert optimum(saved(time=EXPLICIT)) == approx(-6)


CORES = {
    "upper bound": (core_with("BOUNDS\n UP BND BUY 3.5"), 3.5 - 1.5 * 5.5),
    "bound without a set": (core_with("BOUNDS\n UP BUY 3.5"), 3.5 - 1.5 * 5.5),
    "lower bound": (core_with("BOUNDS\n LO BND BUY 8"), 8 - 12),
    "fixed": (core_with("BOUNDS\n FX BND BUY 1"), -2),
    "binary": (edited(core_with("BOUNDS\n BV BND SELL"), "CAP 10", "CAP 0.9"), 0),
    "binary is at most 1": (core_with("BOUNDS\n BV BND BUY"), -2),
    "integer by LI": (core_with("BOUNDS\n LI BND BUY 6.5"), 7 - 12),
    "integer by UI": (edited(core_with("BOUNDS\n UI BND BUY 1e+30"), "CAP 10", "CAP 3.5"), 3 - 1.5 * 5),
    "integer by marker": (
        CORE.replace("CAP 10", "CAP 3.5")
        .replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'")
        .replace(" SELL COST", " M 'MARKER' 'INTEND'\n SELL COST"),
        3 - 1.5 * 5,
    ),
    "free": (edited(core_with("BOUNDS\n FR BND BUY\n MI BND SELL"), "CAP 10", "CAP -1"), 2),
    "objective constant": (edited(CORE, "ENDATA", " B COST 5\nENDATA"), -11),
    "infinite right-hand side": (edited(CORE, "CAP 10", "CAP 1e30"), -6),
    "range on L": (core_with("RANGES\n R CAP -2"), 8 - 12),
    "range on G": (core_with("RANGES\n R CAP -2").replace("L CAP", "G CAP").replace("CAP 10", "CAP 1"), 3 - 7.5),
    "positive range on E": (core_with("RANGES\n R CAP 2").replace("L CAP", "E CAP"), 10 - 12),
    "negative range on E": (core_with("RANGES\n R CAP -2").replace("L CAP", "E CAP"), 8 - 12),
    "maximum": (edited(CORE, "ROWS", "OBJSENSE\n MAX\nROWS"), 10),
    "maximum on one line": (edited(CORE, "ROWS", "OBJSENSE MAXIMIZE\nROWS"), 10),
    "maximum not indented": (edited(CORE, "ROWS", "OBJSENSE\nMAX\nROWS"), 10),
}


@pytest.mark.parametrize("case", CORES)
def test_cores(case):
    core, expected = CORES[case]
    assert optimum(saved(core)) == approx(expected)


def test_negative_upper_bound_lifts_the_default_lower_one():
    ran = run(saved(core_with("BOUNDS\n UP BND SELL -1")))
    assert ran.objectives == [approx(3)]
    assert ran.warnings == ["a negative upper bound removes the default lower bound of SELL"]


def block(*outcomes, header="BLOCKS DISCRETE"):
    return header + "".join(f"\n BL K LATER {1 / len(outcomes)}\n{outcome}" for outcome in outcomes)


STOCHS = {
    "nothing": ("", -8),
    "empty BLOCKS": ("BLOCKS DISCRETE", -8),
    "ADD": ("INDEP DISCRETE ADD\n B DEMAND -2 0.5\n B DEMAND 2 0.5", -6),
    "MULTIPLY": ("INDEP DISCRETE MULTIPLY\n B DEMAND 0.5 0.5\n B DEMAND 1.5 0.5", -6),
    "zero is an outcome": (block(" B DEMAND 0", " B DEMAND 4"), 4 - 6),
    "two pairs": (block(" B CAP 10 DEMAND 2", " B CAP 10 DEMAND 6"), -6),
    "omitted from a later outcome": (block(" B DEMAND 2\n SELL COST -5", " B DEMAND 6"), 6 - 5 * 4),
    "omitted from the first outcome": (block("", " B DEMAND 6"), 6 - 15),
    "INDEP with BLOCKS": (DEMANDS + "\n" + block(" SELL COST -3", " SELL COST -5"), 6 - 4 * 4),
    "interleaved INDEP": ("INDEP\n B DEMAND 2 .5\n SELL COST -3 .5\n B DEMAND 6 .5\n SELL COST -5 .5", 6 - 4 * 4),
    "matrix": (block(" BUY STOCK -1", " BUY STOCK -2"), 4 - 12),
    "entry that the core lacks": (block(" BUY DEMAND 0", " BUY DEMAND -1"), 10 - 1.5 * (4 + 10)),
    "bound": (block(" UP BND SELL 1", " UP BND SELL 3"), 3 - 6),
    "bound that may be absent": (block(" UP BND SELL 1", ""), 1 - 3),
    "infinite bound": (block(" UP BND SELL 1", " UP BND SELL 1e30"), 4 - 7.5),
    "INDEP bound": ("INDEP\n FX BND SELL 0 LATER 0.75\n FX BND SELL 4 0.25", 4 - 3),
    "objective constant": (block(" B COST 1", " B COST 3"), -10),
    "cost revealed late": (block(" BUY COST 1", " BUY COST 2"), 6 - 12),
    "branches from ROOT": ("SCENARIOS\n SC A ROOT .5 LATER\n B DEMAND 2\n SC C 'ROOT' .5 LATER\n B DEMAND 6", -6),
    "first period": ("SCENARIOS\n SC A ROOT .5 NOW\n B CAP 3 DEMAND 2\n SC C A .5 LATER\n B DEMAND 6", 3 - 7.5),
    "scenario without entries": ("SCENARIOS\n SC A ROOT .5 NOW\n SC C A .5 LATER\n B DEMAND 6", 6 - 15),
    "parent, not core": ("SCENARIOS\n SC 1 ROOT .5 LATER\n SELL COST -5\n SC 2 1 .5 LATER\n B DEMAND 6", 6 - 25),
    "ADD to the core": ("SCENARIOS ADD\n SC A ROOT .5 LATER\n B DEMAND -2\n SC C A .5 LATER\n B DEMAND 2", -6),
    "scenario cost revealed late": ("SCENARIOS\n SC A ROOT .5 LATER\n SC C A .5 LATER\n BUY COST 2", 6 - 12),
}


@pytest.mark.parametrize("case", STOCHS)
def test_stochs(case):
    body, expected = STOCHS[case]
    assert optimum(saved(stoch=stoch(body))) == approx(expected)


def test_random_range():
    # Selling loses money, and must reach 4 - 1 or 4 - 3.
    core = edited(core_with("RANGES\n R DEMAND 4"), "COST -3", "COST 3")
    assert optimum(saved(core, stoch=stoch(block(" R DEMAND 1", " R DEMAND -3")))) == approx(3 + 3 * 2)


@pytest.mark.parametrize("name", ["SC", "UP"])
def test_columns_named_like_keywords(name):
    body = "SCENARIOS\n SC A ROOT 1 LATER\n SELL COST -5 DEMAND 2"
    assert optimum(saved(*(text.replace("SELL", name) for text in (CORE, TIME, stoch(body))))) == approx(2 - 10)


# Meet a last-period demand with X, Y or Z, which cost 4, 5 and 12.
THREE = (
    "NAME\nROWS\n N C\n G R1\n G R2\n G R3\nCOLUMNS\n X C 4 R3 1\n Y C 5 R3 1\n Z C 12 R3 1\nENDATA\n",
    "TIME\nPERIODS\n X R1 P1\n Y R2 P2\n Z R3 P3\nENDATA\n",
)


@pytest.mark.parametrize(
    ("body", "nodes", "expected"),
    [
        ("INDEP\n RHS R3 0 .5\n RHS R3 1 .5", [1, 1, 2], 4),
        ("INDEP\n RHS R3 0 P2 .5\n RHS R3 1 P2 .5", [1, 2, 2], 2.5),
        ("SCENARIOS\n SC A ROOT .5 P2\n SC B A .5 P3\n RHS R3 1", [1, 1, 2], 4),
        ("SCENARIOS\n SC A ROOT .5 P3\n SC B ROOT .5 P3\n RHS R3 1", [1, 1, 2], 4),
        ("SCENARIOS\n SC A ROOT .5 P1\n SC B A .25 P2\n RHS R3 1\n SC C B .25 P3", [1, 2, 3], 2.5),
    ],
)
def test_three_periods(body, nodes, expected):
    path = saved(*THREE, stoch(body))
    assert posed(path)[1].node_counts == nodes
    assert optimum(path) == approx(expected)


@pytest.mark.parametrize(
    "body",
    [DEMANDS.replace("0.5", "0.4"), "SCENARIOS\n SC A ROOT .4 NOW\n B DEMAND 2\n SC C A .4 LATER\n B DEMAND 6"],
)
def test_probabilities_that_miss_one(body):
    ran = run(saved(stoch=stoch(body)))
    assert ran.objectives == [approx(6 - 3 * 0.4 * 8)]
    assert "add up to 0.8; they are used as written" in ran.warnings[0]
    rescaled = run(Path("news.cor"), rescale=True)
    assert (rescaled.objectives, rescaled.warnings) == ([approx(-6)], [])


def test_only_entries_that_vary_are_random():
    staged, tree = posed(saved(stoch=stoch(block(*(f" B DEMAND {d}\n SELL COST -5 STOCK 2" for d in (2, 6))))))
    assert [str(element) for element in tree.laws[1][0].elements] == ["RHS(DEMAND)"]
    assert staged.objective.coefficients.expressions == staged.blocks[1].coefficients.expressions == []
    assert [(row.name, row.span.line) for row in staged.blocks[1].rows] == [("STOCK", 5), ("DEMAND", 6)]


def test_independent_laws_are_not_enumerated():
    rows = [f"D{k}" for k in range(100)]
    core = edited(CORE, "COLUMNS", "".join(f" L {row}\n" for row in rows) + "COLUMNS")
    body = "INDEP\n" + "".join(f" B {row} {value} 0.2\n" for row in rows for value in range(5))
    tree = posed(saved(core, stoch=stoch(body)))[1]
    assert isinstance(tree, FactoredTree)
    assert tree.scenario_count == 5**100


@pytest.mark.parametrize(
    ("core", "line", "message"),
    [
        ("", 1, "the file is empty"),
        (edited(CORE, "ENDATA\n", ""), 13, "ends without ENDATA"),
        (core_with("QUADOBJ\n BUY BUY 1"), 14, "the section QUADOBJ is not supported"),
        (core_with("BOUNDS\n SC BND BUY 3"), 15, "the bound type SC is not supported"),
        (core_with("BOUNDS\n LO BND BUY 1e30"), 15, "LO(BUY) cannot be plus infinity"),
        (core_with(" OTHER STOCK 1"), 14, "'OTHER' is a second RHS set"),
        (edited(CORE, "SELL DEMAND 1", "SELL DEMND 1"), 11, "did you mean 'DEMAND'?"),
        (edited(CORE, "SELL DEMAND 1", "SELL DEMAND nan"), 11, "expected a number, but found 'nan'"),
        (edited(CORE, "SELL DEMAND 1", "SELL DEMAND 1e30"), 11, "must be finite"),
        (edited(CORE, "SELL DEMAND 1", "SELL DEMAND"), 11, "expected 'column row value [row value]'"),
        (edited(CORE, "SELL DEMAND 1", "SELL STOCK 2"), 11, "SELL(STOCK) already has a value, on line 10"),
        (edited(CORE, "SELL DEMAND 1", "SELL CAP 1"), 11, "uses the column 'SELL' of the later period LATER"),
        (edited(CORE, "COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'"), 8, "has no INTEND"),
        (edited(CORE, "N COST", "L COST"), 1, "no objective"),
    ],
)
def test_faults_in_the_core(core, line, message):
    error = failure(saved(core))
    assert error.startswith(f"news.cor:{line}:") and message in error


@pytest.mark.parametrize(
    ("time", "line", "message"),
    [
        (STOCH, 1, "expected TIME here, but found STOCH"),
        (edited(TIME, "LATER", "NOW"), 4, "declared twice"),
        (edited(TIME, "SELL", "BUY"), 4, "does not follow"),
        (edited(TIME, "BUY CAP", "BUY STOCK"), 3, "no period holds the row 'CAP'"),
        (edited(EXPLICIT, " BUY NOW\n", ""), 2, "no period holds the column 'BUY'"),
    ],
)
def test_faults_in_the_time_file(time, line, message):
    error = failure(saved(time=time))
    assert error.startswith(f"news.tim:{line}:") and message in error


@pytest.mark.parametrize(
    ("body", "line", "message"),
    [
        *((f"{name}\n X", 2, f"section {name} is not") for name in ("CHANCE", "ICC", "NODES", "DISTRIB", "SIMPLE")),
        ("INDEP GAMMA\n B DEMAND 4 1", 2, "INDEP GAMMA is not supported"),
        ("BLOCKS NORMAL", 2, "BLOCKS NORMAL is not supported"),
        ("INDEP NORMAL\n B DEMAND 4 -1", 3, "the variance is negative"),
        ("INDEP UNIFORM\n B DEMAND 4 3", 3, "below the lowest"),
        ("INDEP UNIFORM\n B CAP 4 5", 3, "random in the first period"),
        ("INDEP NORMAL ADD\n UP BND SELL 0 1", 3, "needs one finite value"),
        (DEMANDS + "\nINDEP NORMAL\n B DEMAND 4 1", 6, "already in another distribution"),
        ("BLOCKS LINTR", 2, "BLOCKS LINTR is not supported"),
        ("INDEP\n SEL DEMAND 1 1", 3, "did you mean 'SELL'?"),
        ("INDEP\n B DEMAND 1 SOON 1", 3, "unknown period 'SOON'"),
        ("INDEP\n B DEMAND 1 -0.5", 3, "not between 0 and 1"),
        ("INDEP\n B DEMAND 1 0", 3, "are all 0"),
        ("INDEP\n B CAP 1 .5\n B CAP 2 .5", 3, "random in the first period"),
        ("INDEP\n B DEMAND 1 .5\n B DEMAND 1e30 .5", 3, "infinite in some outcomes"),
        ("BLOCKS\n B DEMAND 1", 3, "starts with BL"),
        (block(" B CAP 1", " B CAP 2"), 4, "needed in period NOW, but is not revealed until LATER"),
        (block(" B DEMAND 1\n B DEMAND 2"), 5, "already has a value"),
        (block(" BV BND SELL"), 4, "expected 'type set column value'"),
        (DEMANDS + "\n" + block(" B DEMAND 1"), 7, "already in another distribution"),
        (DEMANDS + "\nSCENARIOS\n SC A ROOT 1 LATER", 5, "cannot share a file"),
        ("SCENARIOS\n SC A Z 1 LATER", 3, "neither ROOT nor an earlier scenario"),
        ("SCENARIOS\n SC A ROOT .5 NOW\n SC A A .5 LATER", 4, "already declared"),
        ("SCENARIOS\n SC A ROOT .5 NOW\n SC C A .5 LATER\n B CAP 1", 5, "'A' and 'C' differ in RHS(CAP)"),
    ],
)
def test_faults_in_the_stoch_file(body, line, message):
    error = failure(saved(stoch=stoch(body)))
    assert error.startswith(f"news.sto:{line}:") and message in error


@pytest.mark.parametrize(
    "files",
    [
        {"core": core_with(" B CAP 10.0")},
        {"core": edited(CORE, " SELL DEMAND 1", " SELL DEMAND 1 COST -3")},
        {"stoch": stoch(block(" B DEMAND 2\n B DEMAND 2", " B DEMAND 6"))},
    ],
)
def test_a_value_given_twice_counts_once(files):
    ran = run(saved(**files))
    assert ran.objectives == [approx(-6)] and "given again" in ran.warnings[0]


def test_a_stoch_file_with_no_end_is_used_only_if_it_adds_up():
    ran = run(saved(stoch=edited(STOCH, "ENDATA", "")))
    assert ran.objectives == [approx(-6)] and "without ENDATA" in ran.warnings[0]
    for end in (" B DEMAND 6", " LATER 0.5\nENDATA", " B DEMAND 2"):
        assert "may have been cut short" in failure(saved(stoch=STOCH[: STOCH.index(end)]), rescale=True)


def test_finding_the_other_files():
    core = saved()
    Path("mean.sto").write_text(stoch(""))
    assert optimum(core) == approx(-6)
    Path("news.sto").rename("wide.STOCH")
    assert "Beside it are mean.sto, wide.STOCH" in failure(core)
    Path("wide.STOCH").unlink()
    ran = run(core)
    assert ran.objectives == [approx(-8)]
    assert ran.diagnostics[0].message == "using mean.sto, the only stoch file beside news.cor"
    Path("news.tim").unlink()
    assert "there is no time file" in failure(core)


def test_analysis_and_report():
    ran = run(saved())
    ran.workspace.write_report(Path("news.html"))
    assert "RHS(DEMAND)" in Path("news.html").read_text()
    analyzed = command("analyze", "news.cor", "news.tim", "news.sto")
    assert analyzed.returncode == 0 and "-8" in analyzed.stdout
