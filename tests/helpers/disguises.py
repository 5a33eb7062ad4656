"""Random programs with everything changed that must not matter, beside the plain ones that say what the answer is."""

import copy
import math
import random
from dataclasses import dataclass

import numpy as np
from helpers.random_programs import Linear, RandomProgram, random_program
from helpers.support import run

# No value in a plain program comes near this, so it is a valid M.
MODEST_M = 500
# The kinds of program, and the methods that take each.
KINDS = {
    "linear": ("extensive", "benders", "sddp", "ph"),
    "open": ("extensive", "benders", "sddp"),
    "first switches": ("extensive", "benders", "sddp", "ph"),
    "switches": ("extensive", "ph"),
    "integer recourse": ("extensive", "benders"),
    "quadratic": ("extensive",),
    "integer quadratic": ("extensive",),
}
CHANGES = ("cash", "penalty", "loose", "constant", "sense", "budget", "equations")


@dataclass
class Draw:
    plain: RandomProgram
    disguised: RandomProgram
    # The disguised objective is `unit * plain + constant`.
    unit: float
    constant: float
    changes: list

    def text(self):
        return self.disguised.text() + self.disguised.solve_text()


def _add_variable(program, stage, lower, upper, cost=0.0):
    program.variable_stages.append(stage)
    program.bounds.append((lower, upper))
    variable = len(program.bounds) - 1
    program.objective.terms.append((variable, -cost if program.maximize else cost, 0, 0))
    return variable


def _stage_of(program, linear):
    return max(max(s, 0 if variable is None else program.variable_stages[variable]) for variable, *_, s in linear.terms)


def _add_switches(program, draw, in_first_stage):
    """Some variables get a fixed charge. Gives the rows `x <= M y`."""
    candidates = [k for k, (lower, _) in enumerate(program.bounds) if lower == 0 and k not in program.integers]
    rows = []
    for variable in draw.sample(candidates, min(len(candidates), 3)):
        stage = 0 if in_first_stage else program.variable_stages[variable]
        program.integers.append(_add_variable(program, stage, 0, 1, draw.randint(1, 12)))
        rows.append(Linear([(variable, 1, 0, 0), (program.integers[-1], -MODEST_M, 0, 0)], "<="))
    program.rows += rows
    return rows


def _plain(kind, method, seed, draw):
    is_small = kind in ("integer quadratic", "switches")
    stages = 2 if kind == "integer recourse" or method == "ph" else draw.randint(2, 3 if is_small else 4)
    integer_stages = (0, 1) if kind == "integer recourse" else ()
    independent = method == "sddp" or draw.random() < 0.3
    program = random_program(seed, stages, integer_stages, False, independent, draw.choice(["matrix", "rhs"]))
    if independent:
        program.forget_history()
    decisions = [k for k, (_, upper) in enumerate(program.bounds) if upper < np.inf]
    if kind == "integer recourse":
        program.integers = sorted({*program.integers, *(k for k in decisions if not program.variable_stages[k])})
    if kind == "open":
        for k in decisions:
            program.bounds[k] = draw.choice([program.bounds[k], (0, np.inf), (-np.inf, np.inf)])
    if "quadratic" in kind:
        for _ in range(draw.randint(1, 3)):
            terms = [(k, draw.choice([-2, -1, 1, 3]), 0, 0) for k in draw.sample(decisions, min(len(decisions), 2))]
            program.squares.append((draw.choice([0.1, 1, 5]), Linear([*terms, (None, draw.randint(-4, 4), 0, 0)])))
    has_switches = "switches" in kind or kind == "integer quadratic"
    return program, _add_switches(program, draw, kind != "switches") if has_switches else []


def _through_cash(program):
    """Each cost goes through a free balance that is handed from stage to stage."""
    terms, program.objective.terms, before = program.objective.terms, [], []
    for stage in range(program.stages):
        own = [term for term in terms if _stage_of(program, Linear([term])) == stage]
        cash = _add_variable(program, stage, -np.inf, np.inf)
        program.rows.append(Linear([*own, *before, (cash, -1, 0, 0)], "="))
        before = [(cash, 1, 0, 0)]
    program.objective.terms = before


def _add_penalties(program, draw, price):
    for row in draw.sample(program.rows, min(len(program.rows), 2)):
        short = _add_variable(program, _stage_of(program, row), 0, np.inf, price)
        row.terms.append((short, 1 if row.relation == ">=" else -1, 0, 0))


def _add_budget(program, draw, budget):
    """Some decisions draw on a sum that they can never use up."""
    bounded = [k for k, (_, upper) in enumerate(program.bounds) if upper < np.inf and k not in program.integers]
    terms = [(k, draw.choice([0.001, 1, 30]), 0, 0) for k in draw.sample(bounded, min(len(bounded), 3))]
    row = Linear([*terms, (None, -budget, 0, 0)], "=")
    row.terms.append((_add_variable(program, _stage_of(program, row), 0, np.inf), 1, 0, 0))
    program.rows.append(row)


def _times(linear, factor, units):
    linear.terms = [
        (variable, a * own, b * own, s)
        for variable, a, b, s in linear.terms
        for own in [factor / (1 if variable is None else units[variable])]
    ]


def disguised(kind, method, seed):
    draw = random.Random(f"{kind} {seed}")
    plain, switches = _plain(kind, method, seed, draw)
    program, switches = copy.deepcopy((plain, switches))
    changes = [name for name in CHANGES if draw.random() < 0.35]
    units = draw.choice(["same", "all alike", "all alike", "each its own"])

    def size(least=-6, most=9):
        return 10 ** draw.uniform(least, most)

    if "loose" in changes and kind != "open":
        far = draw.choice([1e6, 1e9])
        program.bounds = [(max(lower, -far), min(upper, far)) for lower, upper in program.bounds]
    for row in switches:
        row.terms[1] = (row.terms[1][0], -draw.choice([1e4, 1e6, 1e7, 1e8, 1e9]), 0, 0)
        if "equations" in changes and kind != "integer recourse":
            row.terms.append((_add_variable(program, _stage_of(program, row), 0, np.inf), 1, 0, 0))
            row.relation = "="
    if "budget" in changes and kind != "open":
        _add_budget(program, draw, draw.choice([1e6, 1e9, 1e11]))
    if "cash" in changes and kind != "integer recourse":
        _through_cash(program)
    if "penalty" in changes and plain.optimum()[0] == "optimal":
        _add_penalties(program, draw, draw.choice([1e6, 1e8, 1e9]))
    quantity, objective = (1.0, 1.0) if units == "same" else (size(), size())
    is_own = units == "each its own"
    columns = [1.0 if k in program.integers else size() if is_own else quantity for k in range(len(program.bounds))]
    for row in program.rows:
        _times(row, size() if is_own else quantity, columns)
    program.bounds = [(low * unit, high * unit) for (low, high), unit in zip(program.bounds, columns, strict=True)]
    if "sense" in changes:
        program.maximize, objective = not program.maximize, -objective
    _times(program.objective, objective, columns)
    for _, part in program.squares:
        _times(part, 1.0, columns)
    program.squares = [(weight * abs(objective), part) for weight, part in program.squares]
    constant = objective * draw.choice([-1, 1]) * size(3, 8) if "constant" in changes else 0.0
    program.objective.terms.append((None, constant, 0, 0))
    draw.shuffle(program.rows)
    return Draw(plain, program, objective, constant, [*changes, units])


def fault(drawn, method, solver="highs"):
    """What is wrong with spdsl's answer to the disguised program, if anything; and the method that gave it."""
    status, optimum = drawn.plain.optimum()
    ran = run(drawn.text(), method=method, solver=solver, diagnosis_time=0)
    (solve,) = ran.solves
    value, bound = (None if v is None else (v - drawn.constant) / drawn.unit for v in (solve.objective, solve.bound))
    said = f"{solve.status} {value} (bound {bound}) for {status} {optimum}, with {drawn.changes}: {solve.solver}"
    if status != "optimal":
        return None if solve.status == status else said, solve.method
    if value is None or bound is None:
        return said, solve.method
    slack, sign = 3e-6 * max(1, abs(optimum)), -1 if drawn.plain.maximize else 1
    is_enclosed = sign * bound - slack <= sign * optimum <= sign * value + slack
    is_right = solve.status == "optimal" and math.isclose(value, optimum, abs_tol=2 * slack)
    is_honest = solve.status == "approximate" and solve.method == "ph"
    return None if is_enclosed and (is_right or is_honest) else said, solve.method
