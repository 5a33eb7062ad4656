"""Small problems whose optima, decisions and duals are derived by hand, for every method and back end.

Each is written with Q for a unit of quantity and U for a unit of money, and its answers are in those units.
"""

from dataclasses import dataclass, field

START = """uses "mmsp"
parameters Q = 1.0; U = 1.0 end-parameters
declarations
  demand, later: sprand
  order, open, cash, sold, short, trucks, last: spvar
  levels, chances: array(1..3) of real
end-declarations
setparam("realfmt", "%j"); setparam("zerotol", 0)
forall(k in 1..3) levels(k) := 5*Q*2^k
chances :: [0.5, 0.3, 0.2]
spsetstages(1..STAGES); spsetstage(order, 1); spsetstage(open, 1); spsetstage(last, STAGES)
spsetstage(demand, 2); spsetstage(cash, 2); spsetstage(sold, 2); spsetstage(short, 2); spsetstage(trucks, 2)
spsetdist(demand, levels, chances)
if STAGES = 3 then spsetstage(later, 3); spsetdist(later, levels, chances); end-if
spgenexhtree
P := U/Q
"""
EXACT = ("extensive", "benders", "sddp")


@dataclass
class Problem:
    """Demand is 10, 20 or 40, with chances 0.5, 0.3 and 0.2: its mean is 19 and its variance 129."""

    text: str
    objective: float | None = None
    # Expressions, and their values.
    answers: dict = field(default_factory=dict)
    status: str = "optimal"
    stages: int = 2
    # Those that solve it themselves. The others must hand it over.
    methods: tuple = (*EXACT, "ph")

    def model(self):
        shown = "".join(f"\nwriteln({expression})" for expression in self.answers)
        return START.replace("STAGES", str(self.stages)) + self.text + shown


CATALOGUE = {
    # The budget stops the order at 15. A further unit would sell with chance 0.5, and take 2 of the budget.
    "a budget": Problem(
        "Budget := 2*order <= 30*Q; Stock := sold <= order; Market := sold <= demand\nmaximize(P*(3*sold - order))",
        3 * (5 + 7.5) - 15,
        {"getsol(order)/Q": 15, "getdual(Budget)/P": 0.25, "getdualatnode(Market, 1)/P": 1.5},
    ),
    # The highest demand must be met from the order.
    "incomplete recourse": Problem(
        "Stock := sold <= order; Serve := sold >= demand\nminimize(P*(2*order + sold))",
        80 + 19,
        {"getsol(order)/Q": 40, "getdualatnode(Serve, 3)/P": 2.2, "getdualatnode(Serve, 1)/P": 0.5},
    ),
    # The same, with a way out that is never taken, and a constant.
    "an unpaid penalty": Problem(
        "Stock := sold <= order; Serve := sold + short >= demand\nminimize(1e7*U + P*(2*order + sold + 1e9*short))",
        1e7 + 99,
        {"getsol(order)/Q": 40, "speval(short)/Q": 0, "getdualatnode(Serve, 1)/P": 0.5, "getobjval/U - 1e7": 99},
    ),
    # Only 30 can be ordered, so 10 are short with chance 0.2.
    "a paid penalty": Problem(
        "Room := order <= 30*Q; Serve := order + short >= demand\nminimize(P*(2*order + 1e7*short))",
        60 + 2e7,
        {"getsol(order)/Q": 30, "getdual(Room)/P": 2 - 2e6},
    ),
    # An order of 20 earns 25, which pays for opening.
    "a big M": Problem(
        "open is_binary; order <= 1e9*Q*open; sold <= order; Market := sold <= demand\n"
        "maximize(P*(3*sold - order) - 7*U*open)",
        25 - 7,
        {"getsol(open)": 1, "getsol(order)/Q": 20, "getdualatnode(Market, 1)/P": 1.5},
    ),
    # Now it does not pay, though a sliver of it would.
    "a big M across stages": Problem(
        "open is_binary; sold <= 1e9*Q*open; Serve := sold + short = demand\nminimize(P*(sold + 2*short) + 20*U*open)",
        38,
        {"getsol(open)": 0, "speval(sold)/Q": 0, "getdualatnode(Serve, 2)/P": 0.6},
    ),
    # The order is in millionths, so the state is far beyond every right side.
    "a large state": Problem(
        "Stock := sold <= 1e-6*order; sold <= demand\nmaximize(P*(3*sold - 1e-6*order))",
        25,
        {"getsol(order)/Q/1e6": 20, "speval(sold)/Q": 15},
    ),
    # The one order covers both demands. Each further unit saves 3 twice with chance 0.2, but 0.5 below 20.
    "free cash": Problem(
        "cash is_free; last is_free; order + short >= demand\nBooks := cash = -P*(2*order + 3*short)\n"
        "last <= cash; last <= cash - 3*P*(later - order)\nmaximize(last)",
        -(40 + 2 * 3 * 0.2 * 20),
        {"getsol(order)/Q": 20, "spgetconddual(Books, 1)": 1},
        stages=3,
    ),
    # Own trucks carry 9 for 4, and hired ones 7 for 8. With 2, 3 and 4 of them that is 21.6, 15.2 and 17.6.
    "whole trucks": Problem(
        "order is_integer; trucks is_integer; 9*Q*order + 7*Q*trucks >= demand\nminimize(U*(4*order + 8*trucks))",
        12 + 8 * 0.2 * 2,
        {"getsol(order)": 3, "getsolatnode(trucks, 3)": 2},
    ),
    "a quadratic": Problem(
        "Room := order <= 15*Q\nminimize(P/Q*(order - demand)^2 + 1e9*P*short)",
        129 + 4**2,
        {"getsol(order)/Q": 15, "getdual(Room)/P": -8},
        methods=("extensive",),
    ),
    # Lots of 3: 18 is the nearest to the mean.
    "a quadratic in lots": Problem(
        "open is_integer; Lots := order = 3*Q*open\nmaximize(-P/Q*(order - demand)^2)",
        -(129 + 1),
        {"getsol(open)": 6, "getdual(Lots)/P": 2},
        methods=("extensive",),
    ),
    "an optimum of 0": Problem(
        "Stock := sold <= order; order <= 50*Q; short >= demand - sold\nminimize(P*short)", 0, {"speval(short)/Q": 0}
    ),
    "too little room": Problem("order <= 39.99*Q; sold <= order; sold >= demand\nminimize(order)", status="infeasible"),
    "no whole solution": Problem(
        "open is_integer; trucks is_integer; 2*open - 2*trucks = 1; open <= 9\nminimize(U*open)",
        status="infeasible",
        methods=("extensive", "benders", "ph"),
    ),
    "no limit": Problem("sold <= order\nmaximize(P*(1.001*sold - order))", status="unbounded", methods=("extensive",)),
    "no limit beside a square": Problem(
        "sold <= order\nmaximize(P*sold - P/Q*(short - demand)^2)", status="unbounded", methods=("extensive",)
    ),
}
