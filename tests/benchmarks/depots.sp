! Depots are sized before demand is known, and then serve the towns. RISK says what is minimized.
model Depots
  uses "mmsp"
  parameters
    SCENARIOS = 2000
    RISK = "mean"  ! or "cvar", "worst", "blend"
  end-parameters
  declarations
    Depots = 1..10
    Towns = 1..25
    demand: array(Towns) of sprand
    size: array(Depots) of spvar
    ship: array(Depots, Towns) of spvar
    short: array(Towns) of spvar
  end-declarations
  spsetstages(1..2)
  forall(d in Depots) spsetstage(size(d), 1)
  forall(t in Towns) do
    spsetstage(demand(t), 2); spsetstage(short(t), 2)
    spsetuniform(demand(t), 5 + t mod 4, 20 + 3*(t mod 7))
    forall(d in Depots) spsetstage(ship(d, t), 2)
  end-do
  spgensampletree(SCENARIOS)
  forall(d in Depots) sum(t in Towns) ship(d, t) <= size(d)
  forall(t in Towns) sum(d in Depots) ship(d, t) + short(t) >= demand(t)
  Cost := sum(d in Depots) (8 + d mod 3)*size(d) + sum(t in Towns) (30 + t)*short(t) +
    sum(d in Depots, t in Towns) (1 + abs(2.5*d - t) + ((7*d + 3*t) mod 5)/2)*ship(d, t)
  case RISK of
    "mean": minimize(Cost)
    "cvar": minimize(spcvar(Cost, 0.9))
    "worst": minimize(spworst(Cost))
    "blend": minimize(Cost + spworst(Cost))
  end-case
end-model
