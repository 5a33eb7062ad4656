"""One dam over many stages, as a model and by dynamic programming. Its data are whole numbers, so that its best levels
are too, and the recursion over those is exact."""

from dataclasses import dataclass

import numpy as np

CAPACITY, LOAD, CHEAP, DEAR = 12, 6, 3, 25
RAINS, CHANCES = [0, 3, 8], [0.25, 0.45, 0.3]
PRICES, MOVES = [2, 9], [[0.8, 0.2], [0.4, 0.6]]


@dataclass
class Dam:
    stages: int = 16
    start: int = 7
    maximize: bool = False
    # Whether the price of the cheap plant follows a chain, from its first state.
    chain: bool = False
    risk: tuple | None = None
    # What it costs to run the cheap plant at all.
    startup: float = 0.0
    discount: float | None = None

    def text(self, before="", after=""):
        return f"""uses "mmsp"
parameters T = {self.stages}; START = {float(self.start)} end-parameters
declarations
  rain, price: array(1..T) of sprand
  held, water, cheap, dear, spilt, running: array(1..T) of spvar
  rains, chances: array(1..3) of real
  prices: array(1..2) of real
  moves: array(1..2, 1..2) of real
  opening: array(1..1, 1..2) of real
end-declarations
setparam("xsp_implicit_stage", true); setparam("realfmt", "%j"); spsetstages(1..T)
rains :: {RAINS}; chances :: {CHANCES}; prices :: {PRICES}; moves :: {MOVES[0] + MOVES[1]}; opening :: {MOVES[0]}
forall(t in 2..T) spsetdist(rain(t), rains, chances)
{"spsetmarkov(price(2), prices, opening); forall(t in 3..T) spsetmarkov(price(t), prices, moves)" * self.chain}
spgenexhtree
forall(t in 1..T) do
  held(t) <= {CAPACITY}; cheap(t) <= {CHEAP}
  Lake(t) := held(t) + water(t) + spilt(t) = if(t > 1, held(t-1) + rain(t), START)
  Load(t) := water(t) + cheap(t) + dear(t) = {LOAD}
  {f"running(t) is_binary; cheap(t) <= {CHEAP}*running(t)" * bool(self.startup)}
end-do
Cost := sum(t in 1..T) ({DEAR}*dear(t) + {self.startup}*running(t)) + {PRICES[0]}*cheap(1) +
  sum(t in 2..T) {"price(t)" if self.chain else PRICES[0]}*cheap(t)
{f"spsetnestedrisk{self.risk}" * bool(self.risk)}{f"; spsetcycle(2, {self.discount})" * bool(self.discount)}
{before}
{"maximize(-Cost)" if self.maximize else "minimize(Cost)"}
{after}
"""

    def _best(self, water, price, future):
        def cost(short):
            cheap = min(short, CHEAP)
            return min(DEAR * short, self.startup + price * cheap + DEAR * (short - cheap))

        return min(cost(max(LOAD - water + held, 0)) + future[held] for held in range(min(water, CAPACITY) + 1))

    def _valued(self, costs, chances):
        weight, level = self.risk or (0, 0)
        order = np.argsort(costs)[::-1]
        tail = np.diff(np.minimum(np.append(0, np.cumsum(chances[order])), 1 - level)) / (1 - level)
        return (1 - weight) * chances @ costs + weight * tail @ costs[order]

    def _futures_before(self, futures):
        moves = np.array(MOVES if self.chain else [[1.0]])
        costs = [
            np.array(
                [self._best(held + rain, p, own) for p, own in zip(PRICES, futures, strict=False) for rain in RAINS]
            )
            for held in range(CAPACITY + 1)
        ]
        return np.array([[self._valued(own, np.outer(row, CHANCES).ravel()) for own in costs] for row in moves])

    def optimum(self, start=None):
        futures = np.zeros((1 + self.chain, CAPACITY + 1))
        for _ in range(round(np.log(1e-9) / np.log(self.discount)) if self.discount else 1):
            futures = futures * (self.discount or 1)
            for _ in range(self.stages - 1):
                futures = self._futures_before(futures)
        least = self._best(self.start if start is None else start, PRICES[0], futures[0])
        return -least if self.maximize else least
