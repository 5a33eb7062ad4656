"""However the files are damaged, the reader gives a problem or an error that says where."""

import random

from helpers.smps_texts import DEMANDS, TIME, core_with, saved, stoch
from hypothesis import given, settings
from hypothesis import strategies as st

from spdsl.errors import ModelError
from spdsl.expand.extensive import expand
from spdsl.expand.staging import stage_program
from spdsl.formats.smps.reader import read_smps
from spdsl.ir.program import Program
from spdsl.ir.stages import Stages
from spdsl.ir.variables import Variables
from spdsl.monitor import Monitor
from spdsl.tree.builder import TreeBuilder
from spdsl.tree.probabilities import ProbabilityRules

CORE = core_with("RANGES\n R STOCK 9\nBOUNDS\n UI BND BUY 9\n MI BND SELL")
STOCHS = [
    stoch(f"{DEMANDS}\nBLOCKS ADD\n BL K LATER .5\n SELL COST 1 STOCK 2\n BL K LATER .5\n UP BND SELL 3\n R STOCK 1"),
    stoch("SCENARIOS MULTIPLY\n SC A ROOT .5 NOW\n B DEMAND 2\n SC C A .5 LATER\n BUY COST 2\n FX BND SELL 3"),
]
WORDS = [*" ".join([CORE, TIME, *STOCHS]).split(), "", "0", "-1e30", "1e999", "nan", "*", "'MARKER'", "\0", "EXPLICIT"]


def damaged(text, draw):
    lines = [line.split(" ") for line in text.splitlines()]
    line = draw.choice(lines)
    match draw.randrange(5):
        case 0:
            lines.remove(line)
        case 1:
            lines.insert(draw.randrange(len(lines)), line)
        case 2:
            del line[draw.randrange(len(line)) :]
        case _:
            line[draw.randrange(len(line))] = draw.choice(WORDS)
    return "\n".join(map(" ".join, lines))


@settings(max_examples=300)
@given(st.integers(0, 10**9))
def test_damaged_files(seed):
    draw = random.Random(seed)
    texts = [CORE, TIME, draw.choice(STOCHS)]
    for position in draw.choices(range(3), k=draw.randint(1, 2)):
        texts[position] = damaged(texts[position], draw)
    program = Program(Variables(), Stages())
    trees = TreeBuilder(program.stages, ProbabilityRules(Monitor()))
    try:
        problem = read_smps(saved(*texts), [], program, trees, Monitor(), draw.random() < 0.5)
    except ModelError as error:
        assert error.diagnostic.span is not None
        assert str(error).startswith("news.")
    else:
        expand(stage_program(program, problem.objective, problem.maximize), trees.current().nodes())
