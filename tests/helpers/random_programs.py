"""Random multistage programs, each as Mosel text and as a naive expansion that shares no code with spdsl."""

import itertools
import random
from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array, csr_array


class NoReference(Exception):
    """The naive expansion could not be solved."""


@dataclass
class Scenario:
    """`nodes` names the node in each stage, and `values` has that stage's random value."""

    nodes: tuple
    values: tuple
    probability: float


@dataclass
class Linear:
    """Each term is (variable, a, b, s), meaning (a + b * value of stage s) * variable; None is the constant."""

    terms: list
    relation: str = ""

    def text(self):
        parts = [
            (f"({a} + {b}*r({s + 1}))" if b else f"({a})") + ("" if variable is None else f"*x({variable + 1})")
            for variable, a, b, s in self.terms
        ]
        return " + ".join(parts) + (f" {self.relation} 0" if self.relation else "")


@dataclass
class RandomProgram:
    stages: int
    maximize: bool
    scenarios: list
    tree_text: str
    variable_stages: list = field(default_factory=list)
    bounds: list = field(default_factory=list)
    integers: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    global_rows: list = field(default_factory=list)
    objective: Linear | None = None
    # Each is a positive weight, and an expression whose square makes the objective worse.
    squares: list = field(default_factory=list)
    # The weight and the level of nested risk.
    risk: tuple | None = None

    def text(self):
        count = len(self.variable_stages)
        lines = [
            f"uses 'mmsp'\ndeclarations\n r: array(1..{self.stages}) of sprand\n x: array(1..{count}) of spvar",
            " values, chances: array(1..4) of real\nend-declarations",
            f"setparam('realfmt', '%j'); spsetstages(1..{self.stages})",
            f"forall(t in 1..{self.stages}) spsetstage(r(t), t)",
            self.tree_text,
        ]
        for k, (stage, (lower, upper)) in enumerate(zip(self.variable_stages, self.bounds, strict=True), 1):
            lines.append(f"spsetstage(x({k}), {stage + 1}); x({k}) {f'>= {lower}' if lower > -np.inf else 'is_free'}")
            lines += [f"x({k}) <= {upper}"] if upper < np.inf else []
        lines += [f"x({k + 1}) is_integer" for k in self.integers]
        lines += [f"Row({k}) := {row.text()}" for k, row in enumerate(self.rows, 1)]
        lines += [f"Mean := {row.text()}; spsettype(Mean, XSP_GLOBAL)" for row in self.global_rows]
        lines += [f"spsetnestedrisk{self.risk}"] if self.risk else []
        squares = "".join(f" {'-+'[not self.maximize]} {weight}*({part.text()})^2" for weight, part in self.squares)
        return "\n".join([*lines, f"Goal := {self.objective.text()}{squares}", ""])

    def solve_text(self, option=""):
        return f"{'maximize' if self.maximize else 'minimize'}(Goal{', ' + option if option else ''})\n"

    def forget_history(self):
        """Makes each row and cost depend on no earlier random value, so that the stages are independent."""
        for row in self.rows:
            last = max(
                s if variable is None else max(s, self.variable_stages[variable]) for variable, *_, s in row.terms
            )
            row.terms = [(variable, a, b * (s == last), s * (s == last)) for variable, a, b, s in row.terms]
        self.objective.terms = [
            (variable, a, b * (variable is None or s >= self.variable_stages[variable]), s)
            for variable, a, b, s in self.objective.terms
        ]

    def delete(self, numbers):
        self.scenarios = [s for k, s in enumerate(self.scenarios, 1) if k not in numbers]
        total = sum(s.probability for s in self.scenarios)
        for scenario in self.scenarios:
            scenario.probability /= total

    def aggregate(self, numbers):
        merged = [self.scenarios[k - 1] for k in sorted(numbers)]
        total = sum(s.probability for s in merged)
        means = tuple(sum(s.probability * s.values[t] for s in merged) / total for t in range(self.stages))
        self.scenarios[min(numbers) - 1] = Scenario(merged[0].nodes, means, total)
        self.scenarios = [s for k, s in enumerate(self.scenarios, 1) if k not in numbers or k == min(numbers)]

    def optimum(self, scenarios=None, with_global_rows=True):
        """The status and objective of the extensive form, with every row written once per scenario."""
        scenarios = scenarios or self.scenarios
        columns = {}
        for scenario in scenarios:
            for variable, stage in enumerate(self.variable_stages):
                columns.setdefault((variable, scenario.nodes[stage]), len(columns))

        def dense(linear, scenario):
            row = np.zeros(len(columns) + 1)
            for variable, a, b, s in linear.terms:
                column = -1 if variable is None else columns[variable, scenario.nodes[self.variable_stages[variable]]]
                row[column] += a + b * scenario.values[s]
            return row

        def averaged(linear):
            return sum(scenario.probability * dense(linear, scenario) for scenario in scenarios)

        rows = [(dense(row, scenario), row.relation) for row in self.rows for scenario in scenarios]
        rows += [(averaged(row), row.relation) for row in self.global_rows if with_global_rows]
        constraints = LinearConstraint(
            [row[:-1] for row, _ in rows],
            [-np.inf if relation == "<=" else -row[-1] for row, relation in rows],
            [np.inf if relation == ">=" else -row[-1] for row, relation in rows],
        )
        cost, sign = averaged(self.objective), -1 if self.maximize else 1
        bounds = Bounds(*zip(*(self.bounds[variable] for variable, _ in columns), strict=True))
        whole = np.array([variable in self.integers for variable, _ in columns])

        def solved(cost):
            options = {"mip_rel_gap": 0, "presolve": False}
            return milp(cost, constraints=constraints, bounds=bounds, integrality=whole, options=options)

        if self.squares:
            parts = [(w * s.probability, dense(part, s)) for w, part in self.squares for s in scenarios]
            form = sum(weight * np.outer(part, part) for weight, part in parts)
            least = _least_of_quadratic(
                sign * cost[:-1] + 2 * form[-1, :-1], form[:-1, :-1], constraints, bounds, whole
            )
            return ("infeasible", None) if least == np.inf else ("optimal", sign * (least + form[-1, -1]) + cost[-1])
        if self.risk:
            costs = [sign * dense(self.objective, scenario) for scenario in scenarios]
            least = _least_nested_risk(scenarios, costs, self.risk, constraints, bounds, whole)
            return ("infeasible", None) if least is None else ("optimal", sign * least)
        if (found := solved(sign * cost[:-1])).status == 0:
            return "optimal", sign * found.fun + cost[-1]
        return "unbounded" if solved(0 * cost[:-1]).status == 0 else "infeasible", None


def _least_of_quadratic(cost, form, constraints, bounds, whole):
    """By trying every choice of the integers, with HiGHS's own QP solver, which spdsl does not use."""
    solver, columns, least = highspy.Highs(), np.flatnonzero(whole).astype(np.int32), np.inf
    solver.silent()
    solver.setOptionValue("qp_iteration_limit", 10_000)
    rows, hessian = csr_array(np.array(constraints.A)), csc_array(np.tril(2 * form))
    solver.addVars(len(cost), bounds.lb, bounds.ub)
    solver.changeColsCost(len(cost), np.arange(len(cost)), cost)
    solver.addRows(rows.shape[0], constraints.lb, constraints.ub, rows.nnz, rows.indptr, rows.indices, rows.data)
    solver.passHessian(len(cost), hessian.nnz, 1, hessian.indptr, hessian.indices, hessian.data)
    for choice in itertools.product(*(np.arange(bounds.lb[k], bounds.ub[k] + 1.0) for k in columns)):
        solver.changeColsBounds(len(columns), columns, np.array(choice), np.array(choice))
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            least = min(least, solver.getObjectiveValue())
        elif solver.getModelStatus() != highspy.HighsModelStatus.kInfeasible:
            raise NoReference
    return least


def _least_nested_risk(scenarios, costs, risk, constraints, bounds, whole):
    """Each scenario has a row of `costs` that ends in its constant. Each node gets a threshold, and each of its
    branches an excess over that (Rockafellar and Uryasev)."""
    (weight, level), width = risk, len(whole)
    nodes = {node for scenario in scenarios for node in scenario.nodes}
    size, fresh, excesses, rows = width + 2 * len(nodes) + 3, itertools.count(width), [], []

    def unit(column):
        return np.eye(1, size, column)[0]

    def value(members, stage):
        if stage == len(scenarios[0].nodes):
            own = costs[members[0]]
            return np.concatenate([own[:-1], np.zeros(size - width - 1), own[-1:]])
        threshold, total, found = unit(next(fresh)), sum(scenarios[k].probability for k in members), 0
        for node in {scenarios[k].nodes[stage] for k in members}:
            own = [k for k in members if scenarios[k].nodes[stage] == node]
            chance, below = sum(scenarios[k].probability for k in own) / total, value(own, stage + 1)
            excesses.append(next(fresh))
            excess = unit(excesses[-1]) * (level < 1)
            rows.append(threshold + excess - below)
            found = found + chance * ((1 - weight) * below + weight * excess / (1 - level or 1))
        return found + weight * threshold

    cost, more = value(list(range(len(scenarios))), 0), size - 1 - width
    lower = np.append(bounds.lb, np.full(more, -np.inf))
    lower[excesses] = 0
    stated = LinearConstraint(np.pad(constraints.A, ((0, 0), (0, more))), constraints.lb, constraints.ub)
    found = milp(
        cost[:-1],
        constraints=[stated, LinearConstraint(np.array(rows)[:, :-1], -np.array(rows)[:, -1])],
        bounds=Bounds(lower, np.append(bounds.ub, np.full(more, np.inf))),
        integrality=np.append(whole, np.zeros(more)),
        options={"mip_rel_gap": 0},
    )
    return found.fun + cost[-1] if found.status == 0 else None


def _uneven_tree(draw, stages):
    scenarios, lines = [Scenario(((),), (0.0,), 1.0)], []
    for stage in range(1, stages):
        children = []
        for parent_number, parent in enumerate(scenarios, 1):
            weights = [draw.randint(1, 9) for _ in range(draw.randint(1, 3) + (stage == 1))]
            lines.append(f"spaddchildren({stage}, {parent_number}, {len(weights)})")
            for branch, weight in enumerate(weights):
                value, chance = draw.randint(-20, 20) / 10, weight / sum(weights)
                nodes = (*parent.nodes, (*parent.nodes[-1], branch))
                children.append(Scenario(nodes, (*parent.values, value), parent.probability * chance))
                lines.append(f"spsetrandatnode(r({stage + 1}), {len(children)}, {value})")
                lines.append(f"spsetprobcondatnode({stage + 1}, {len(children)}, {weight}/{sum(weights)})")
        scenarios = children
    return scenarios, "\n".join([*lines, "spgentree"])


def _independent_tree(draw, stages):
    scenarios, lines = [Scenario(((),), (0.0,), 1.0)], []
    for stage in range(1, stages):
        weights = [draw.randint(1, 9) for _ in range(draw.randint(2, 3))]
        values = [draw.randint(-20, 20) / 10 for _ in weights]
        chances = [f"{weight}/{sum(weights)}" for weight in weights] + ["0"] * (4 - len(weights))
        lines.append(
            f"values :: {values}; chances :: [{', '.join(chances)}]; spsetdist(r({stage + 1}), values, chances)"
        )
        scenarios = [
            Scenario((*s.nodes, (*s.nodes[-1], k)), (*s.values, value), s.probability * weight / sum(weights))
            for s in scenarios
            for k, (value, weight) in enumerate(zip(values, weights, strict=True))
        ]
    return scenarios, "\n".join([*lines, "spgenexhtree"])


def _chain_tree(draw, stages):
    """Some moves are impossible, and sometimes the first stage is random too."""
    first = draw.choice([0, 1, 1])
    scenarios, lines, before = [Scenario(((0,),) * first, (0.0,) * first, 1.0)], [], 1
    for stage in range(first, stages):
        values = [value / 10 for value in draw.sample(range(-20, 21), draw.randint(2, 3))]
        moves = [[draw.randint(0, 4) + (k == row % len(values)) for k in range(len(values))] for row in range(before)]
        chances = ", ".join(f"{move}/{sum(row)}" for row in moves for move in row)
        lines.append(
            f"declarations v{stage}: array(1..{len(values)}) of real; m{stage}: array(1..{before}, 1..{len(values)}) "
            f"of real end-declarations\nv{stage} :: {values}; m{stage} :: [{chances}]\n"
            f"spsetmarkov(r({stage + 1}), v{stage}, m{stage})"
        )
        scenarios = [
            Scenario((*s.nodes, (*path, k)), (*s.values, values[k]), s.probability * move / sum(moves[path[-1]]))
            for s in scenarios
            for path in [s.nodes[-1] if s.nodes else (0,)]
            for k, move in enumerate(moves[path[-1]])
            if move
        ]
        before = len(values)
    return scenarios, "\n".join([*lines, "spgenexhtree"])


def random_program(
    seed, stages=None, integer_stages=(), global_rows=False, independent=False, varied="matrix", chain=False
):
    """Bounded, and usually feasible: most rows have a penalised slack. `varied` is "matrix" or "rhs"."""
    draw = random.Random(seed)
    stages = stages or draw.randint(2, 4)
    tree = (_chain_tree if chain else _independent_tree if independent else _uneven_tree)(draw, stages)
    earliest = 0 if len({scenario.nodes[0] for scenario in tree[0]}) > 1 else 1
    program = RandomProgram(stages, draw.random() < 0.5, *tree)
    costs = []

    def variable(stage, lower, upper):
        program.variable_stages.append(stage)
        program.bounds.append((lower, upper))
        return len(program.bounds) - 1

    def term(subject, latest, earliest=earliest):
        may_vary = latest >= earliest and (varied == "matrix" or subject is None) and draw.random() < 0.5
        slope, stage = (draw.randint(1, 4) / 2, draw.randint(earliest, latest)) if may_vary else (0, 0)
        return subject, draw.choice([-3, -2, -1, 1, 2, 3]), slope, stage

    decisions = []
    for stage in range(stages):
        for _ in range(draw.randint(1 if stage == 0 else 0, 2) + (stage in integer_stages)):
            decisions.append(variable(stage, draw.choice([0, 0, -2]), draw.randint(1, 6)))
            costs.append(term(decisions[-1], stages - 1))
            if stage in integer_stages and draw.random() < 0.7:
                program.integers.append(decisions[-1])
        for _ in range(draw.randint(1, 2)):
            terms = [term(k, stage) for k in draw.sample(decisions, min(len(decisions), 3))]
            terms.append(term(None, stage, max(stage, earliest)))
            relation = draw.choice(["<=", ">=", "="])
            for sign in {"<=": [-1], ">=": [1], "=": [1, -1]}[relation] if draw.random() < 0.85 else []:
                terms.append((variable(stage, 0, np.inf), sign, 0, 0))
                costs.append((terms[-1][0], draw.randint(2, 9) * (-1 if program.maximize else 1), 0, 0))
            program.rows.append(Linear(terms, relation))
    if global_rows:
        terms = [term(k, stages - 1) for k in [*draw.sample(decisions, min(len(decisions), 3)), None]]
        program.global_rows.append(Linear(terms, draw.choice(["<=", ">="])))
    program.objective = Linear([*costs, term(None, stages - 1)])
    return program
