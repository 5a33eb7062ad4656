"""The sampled models, formulated again for scipy. They take a scenario per row, and share no code with spdsl."""

import itertools
from collections import defaultdict

import numpy as np
from scipy import optimize, sparse, stats


class Program:
    """A minimization whose variables are named by keys, and whose rows are lists of (coefficient, variable)."""

    def __init__(self):
        self.columns, self.rows = {}, {}
        self.cost, self.squares = defaultdict(float), defaultdict(float)
        self.kinds = []

    def var(self, *key, low=0, high=np.inf, binary=False):
        if key not in self.columns:
            self.columns[key] = len(self.columns)
            self.kinds.append((low, 1 if binary else high, binary))
        return self.columns[key]

    def row(self, terms, low=-np.inf, high=np.inf):
        # Scenarios through one node state the same row, which is kept once.
        self.rows[tuple(terms), low, high] = None

    def solve(self):
        matrix = sparse.lil_array((len(self.rows), len(self.columns)))
        for i, (terms, _, _) in enumerate(self.rows):
            for coefficient, j in terms:
                matrix[i, j] += coefficient
        _, row_low, row_high = zip(*self.rows, strict=True)
        low, high, binary = zip(*self.kinds, strict=True)
        result = optimize.milp(
            [self.cost[j] for j in range(len(self.columns))],
            constraints=(matrix.tocsr(), row_low, row_high),
            bounds=(low, high),
            integrality=binary,
            options={"mip_rel_gap": 1e-8},
        )
        assert result.status == 0, result.message
        return result

    def minimum(self):
        """The optimum, with tangents added under each square until they leave no gap."""
        above = {j: self.var("square", j) for j in self.squares}
        for j, square in above.items():
            self.cost[square] = self.squares[j]
        points = [(j, x) for j in above for x in range(2, 100, 4)]
        while True:
            for j, x in points:
                self.row([(1, above[j]), (-2 * x, j)], low=-x * x)
            result = self.solve()
            if sum(self.squares[j] * (result.x[j] ** 2 - result.x[above[j]]) for j in above) < 1e-4:
                return result.fun
            points = [(j, result.x[j]) for j in above]


def aircond(demands, chances, startup=0, backlog=5, quadratic=0):
    lp = Program()
    for path, chance in zip(demands, chances, strict=True):
        made = []
        for t in range(1, len(path) + 1):
            node = tuple(path[:t])
            regular, overtime = lp.var("regular", node, high=200), lp.var("overtime", node)
            over, under = lp.var("over", node), lp.var("under", node)
            made += [(1, regular), (1, overtime)]
            lp.row([*made, (-1, over), (1, under)], sum(node) - 200, sum(node) - 200)
            for j, cost in (regular, 1), (overtime, 3), (over, 0.5 if t < len(path) else -0.8), (under, backlog):
                lp.cost[j] += chance * cost
            if quadratic:
                lp.squares[under] += chance * quadratic
            if startup:
                on = lp.var("on", node, binary=True)
                lp.row([(1, regular), (1, overtime), (-demands.sum(axis=1).max(), on)], high=0)
                lp.cost[on] += chance * startup
    return lp.minimum()


def aircond_quantile_paths(branching):
    steps = [stats.norm.ppf((np.arange(n) + 0.5) / n, scale=40) for n in branching]
    return np.array([walk(path) for path in itertools.product(*steps)])


def walk(steps):
    return list(itertools.accumulate(steps, lambda demand, step: min(400, max(0, demand + step)), initial=200))


def assemble_to_order(demands, chances, service=0):
    usage = np.array([[1, 0, 1, 0, 0], [1, 0, 0, 3, 2], [1, 3, 2, 1, 0]])
    lp = Program()
    # Every component is charged as left over and every sale as lost; building refunds both.
    for c in range(3):
        lp.cost[lp.var("buy", c)] = 5 + 1
    for s, demand in enumerate(demands):
        build = [lp.var("build", s, p, high=demand[p]) for p in range(5)]
        for p in range(5):
            lp.cost[build[p]] = -chances[s] * (20 + usage[:, p].sum())
        for c in range(3):
            lp.row([*zip(usage[c], build, strict=True), (-1, lp.var("buy", c))], high=0)
            if service:
                # Building is always worth it, so no sale is lost exactly when the components suffice.
                lp.row([(1, lp.var("buy", c)), (usage[c] @ demand, lp.var("fail", s, binary=True))], usage[c] @ demand)
    if service:
        lp.row([(chance, lp.var("fail", s)) for s, chance in enumerate(chances)], high=1 - service + 1e-9)
    return lp.minimum() + 20 * chances @ demands.sum(axis=1)


def normal_grid(n):
    edges = np.linspace(-3, 3, n + 1)
    points = (edges[:-1] + edges[1:]) / 2
    return zip(points, stats.norm.pdf(points) / stats.norm.pdf(points).sum(), strict=True)


def options_contract(n2=41, n3=31, service=0, caution=0, level=0.9):
    lp = Program()
    q2, q3, options, threshold = lp.var("q2"), lp.var("q3"), lp.var("options"), lp.var("threshold", low=-np.inf)
    lp.cost[threshold] = -caution
    failures = []
    for (e2, p2), (e3, p3) in itertools.product(normal_grid(n2), normal_grid(n3)):
        first = 1500 + 330 * e2
        both = first + 1500 + 165 * e2 + 330 * 0.75**0.5 * e3
        used, over2, under2 = (lp.var(name, e2) for name in ("used", "over", "under"))
        over3, under3, tail = (lp.var(name, e2, e3) for name in ("over", "under", "tail"))
        profit = lp.var("profit", e2, e3, low=-np.inf)
        lp.row([(1, used), (-1, options)], high=0)
        lp.row([(1, q2), (-1, over2), (1, under2)], first, first)
        lp.row([(1, q2), (1, q3), (1, used), (-1, over3), (1, under3)], both, both)
        costs = [(8, q2), (8, q3), (1.5, options), (8, used), (0.5, over2), (6, under2), (-1.5, over3), (18, under3)]
        lp.row([(1, profit), *costs], 12 * both, 12 * both)
        lp.row([(1, tail), (1, profit), (-1, threshold)], low=0)
        lp.cost[profit] = -(1 - caution) * p2 * p3
        lp.cost[tail] = caution * p2 * p3 / (1 - level)
        if service:
            fail = lp.var("fail", e2, e3, binary=True)
            lp.row([(1, under3), (-both, fail)], high=0)
            failures.append((p2 * p3, fail))
    lp.row(failures, high=1 - service)
    return -lp.minimum()


def portfolio(returns, risk, target=6, level=0.8):
    count, assets = returns.shape
    if risk == "variance":
        covariance = np.cov(returns.T, bias=True)
        rows = [
            optimize.LinearConstraint(np.ones(assets), 1, 1),
            optimize.LinearConstraint(returns.mean(axis=0), target),
        ]
        start = np.ones(assets) / assets
        return optimize.minimize(
            lambda x: x @ covariance @ x, start, method="SLSQP", bounds=[(0, 1)] * assets, constraints=rows, tol=1e-10
        ).fun
    lp = Program()
    shares, loss = [lp.var("share", a) for a in range(assets)], lp.var("loss", low=-np.inf)
    lp.cost[loss] = 1
    lp.row([(1, share) for share in shares], 1, 1)
    lp.row(zip(returns.mean(axis=0), shares, strict=True), low=target)
    for s, year in enumerate(returns):
        excess = lp.var("excess", s, high=np.inf if risk == "cvar" else 0)
        lp.cost[excess] = 1 / count / (1 - level)
        lp.row([*zip(year, shares, strict=True), (1, loss), (1, excess)], low=0)
    return lp.minimum()


def hydro_thermal(loads, chances, known, units, dams, reserve):
    """`known[t]` counts the loads known in hour t. A unit is (outputs, fuel costs, least hours up, least hours down,
    start costs by hours of rest), and a dam is (rating, volume, inflow). Binaries choose a piece of a concave curve."""
    lp = Program()
    for load, chance in zip(loads, chances, strict=True):
        nodes = [(t, *load[:count]) for t, count in enumerate(known)]
        supply, spare = defaultdict(list), defaultdict(list)
        for i, (outputs, fuel, up, down, start_costs) in enumerate(units):
            # Hours before the first have no entry, and so count as off.
            on = defaultdict(list)
            convex = np.all(np.diff(np.diff(fuel) / np.diff(outputs)) >= 0)
            for t, node in enumerate(nodes):
                on[t], pieces = [lp.var("on", i, node, binary=True)], []
                for k in range(len(outputs) - 1):
                    piece, extra = lp.var("piece", i, k, node, binary=not convex), lp.var("extra", i, k, node)
                    width = outputs[k + 1] - outputs[k]
                    lp.row([(1, extra), (-width, piece)], high=0)
                    lp.cost[piece] += chance * fuel[k]
                    lp.cost[extra] += chance * (fuel[k + 1] - fuel[k]) / width
                    pieces.append(piece)
                    supply[t] += [(outputs[k], piece), (1, extra)]
                    spare[t] += [(outputs[-1] - outputs[k], piece), (-1, extra)]
                lp.row(times(1, pieces) + times(-1, on[t]), 0, 0)
                for h in range(max(0, t - up + 1), t):
                    lp.row(times(1, on[h]) + times(-1, on[h - 1] + on[t]), high=0)
                for h in range(max(0, t - down + 1), t):
                    lp.row(times(1, on[h - 1] + on[t]) + times(-1, on[h]), high=1)
                start = lp.var("start", i, node)
                lp.cost[start] += chance
                for rest, cost in enumerate(start_costs, 1):
                    before = [was_on for h in range(t - rest, t) for was_on in on[h]]
                    lp.row([(1, start), *times(-cost, on[t]), *times(cost, before)], low=0)
        for j, (rating, volume, inflow) in enumerate(dams):
            gained = []
            for t, node in enumerate(nodes):
                release, pump = lp.var("release", j, node, high=rating), lp.var("pump", j, node, high=rating)
                supply[t] += [(1, release), (-1, pump)]
                gained += [(-1, release), (0.75, pump)]
                room = volume / 2 if t + 1 < len(nodes) else 0
                lp.row(gained, -room - inflow * (t + 1), room - inflow * (t + 1))
        for t in range(len(nodes)):
            lp.row(supply[t], low=load[t])
            lp.row(spare[t], low=reserve * load[t])
    return lp.minimum()


def times(coefficient, variables):
    return [(coefficient, variable) for variable in variables]
