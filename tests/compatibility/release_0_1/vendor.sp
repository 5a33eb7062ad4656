! Order at 1 and sell at PRICE. Demand is 10, 20 or 40, with chances 0.5, 0.3 and 0.2.
model Vendor
  uses "mmsp"
  parameters
    PRICE = 3.0
  end-parameters
  declarations
    demand: sprand
    order, sold: spvar
    levels, chances: array(1..3) of real
  end-declarations
  levels :: [10, 20, 40]; chances :: [0.5, 0.3, 0.2]
  spsetstages(1..2); spsetstage(demand, 2); spsetstage(order, 1); spsetstage(sold, 2)
  spsetdist(demand, levels, chances); spgenexhtree
  Stock := sold <= order
  Market := sold <= demand
  Profit := PRICE*sold - order
  maximize(Profit)
  writeln("order ", getsol(order))
end-model
