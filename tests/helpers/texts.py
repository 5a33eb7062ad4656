"""Models that several files of tests start from."""

SHOP = """uses "mmsp"
declarations
  demand: sprand
  order, sold, spare: spvar
  levels, chances: array(1..3) of real
end-declarations
levels := [10, 20, 40]; chances := [0.5, 0.3, 0.2]
spsetstages(1..2); spsetstage(demand, 2); spsetstage(order, 1); spsetstage(spare, 1); spsetstage(sold, 2)
spsetdist(demand, levels, chances); spgenexhtree
Stock := sold <= order; Market := sold <= demand
Profit := 3*sold - order - 2*spare + 5
"""

SHOP_FILE = """model Shop
  uses "mmsp"
  parameters
    PRICE = 3.0; NAME = "shop"; LOUD = false; STATUS = 0
  end-parameters
  declarations
    demand: sprand
    order, sold: spvar
    levels, chances: array(1..2) of real
  end-declarations
  levels :: [10, 20]; chances :: [0.4, 0.6]
  spsetstages(1..2); spsetstage(demand, 2); spsetstage(order, 1); spsetstage(sold, 2)
  spsetdist(demand, levels, chances); spgenexhtree
  Stock := sold <= order; sold <= demand
  maximize(PRICE*sold - order)
  writeln(NAME, " ", getobjval, " ", LOUD)
  exit(STATUS)
end-model
"""

# A market split problem: finding a solution is easy, and proving the best takes hours.
HARD = """model Hard
  declarations
    take: array(1..50) of mpvar
    over, under: array(1..6) of mpvar
  end-declarations
  forall(j in 1..50) take(j) is_binary
  forall(i in 1..6) sum(j in 1..50) floor(100*random)*take(j) - over(i) + under(i) = 1250
  writeln("solving"); fflush
  minimize(1 + sum(i in 1..6) (over(i) + under(i)))
  writeln("after ", getprobstat = XPRS_UNF)
end-model
"""
