"""Staging is a pure function of the program."""

from helpers.support import Ran

from spdsl.errors import Source
from spdsl.expand.staging import stage_program
from spdsl.workspace import Workspace

RISKY = """uses "mmsp"
declarations
  demand: sprand
  order, short: spvar
end-declarations
spsetstages(1..2); spsetstage(demand, 2); spsetstage(short, 2)
spsetintegers(demand, 1, 4); spgenexhtree
order <= 4
Cover := order + short >= demand
Enough := order >= demand; spchance(Enough, 0.5)
minimize(order + spcvar(3*short, 0.5))
"""


def posed():
    ran = Ran()
    ran.workspace = Workspace(monitor=ran)
    ran.workspace.load(Source("risky.sp", RISKY), {}, solve=False)
    return ran


def test_staging_leaves_the_program_as_it_was():
    ran = posed()
    question = ran.workspace.question
    program = question.program
    before = dict(program.stages.given), program.domains.copy(), list(program.rows)
    for _ in range(2):
        staged = stage_program(program, question.objective, question.maximize)
        assert [str(program.variables.label(variable)) for variable in staged.unstaged] == ["order"]
        # The second stage has `short`, the excess over the value at risk, and the chance constraint's flag.
        assert staged.blocks[1].width == 3
    assert (program.stages.given, program.domains, program.rows) == before
    assert ran.warnings == []


def test_a_variable_without_a_stage_is_named_once_in_a_run():
    ran = posed()
    ran.workspace.solve_again()
    ran.workspace.solve_again()
    ran.workspace.analyze()
    assert ran.warnings == ["no stage is given for order; using stage 1"]
