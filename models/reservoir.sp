! A reservoir run week by week, for uncertain rain and a power price that moves between regimes.
!
! Each week the planner sees the inflow and the price, then meets the load from the turbines, from a
! limited market, or not at all. Water that is left at the end has some worth. Minimize the cost.
!
! Shows:   a Markov chain, an autoregression, nested risk, water values, and a policy that can be
!          stored. docs/policies.md takes it from training to replay.
! Data:    all made up; the weekly rain is sampled with the seed SEED.
! Optimum: 2051.20 with WEEKS=3 START=30, and 3053.44 with RISK=0.5 too. These come from an
!          independent formulation in PuLP on the same tree.

model Reservoir
  uses "mmsp"

  parameters
    WEEKS = 12
    START = 150.0  ! GWh in store before week 1
    RISK = 0.0     ! the weight of the dearest fifth of each week's outcomes, beside their mean
    SAMPLES = 5    ! outcomes of each week's rain
    SEED = 1
  end-parameters

  declarations
    Weeks = 1..WEEKS
    Regimes = 1..2                 ! calm and tight
    CAPACITY = 300; LOAD = 60      ! GWh
    TURBINES = 55; MARKET = 25     ! GWh a week
    SHORTAGE = 400; LEFTOVER = 40  ! $1000 a GWh, as are the prices
    PERSISTENCE = 0.5              ! the share of a week's inflow that lasts into the next

    Prices: array(Regimes) of real
    Moves: array(Regimes, Regimes) of real
    FirstMoves: array(1..1, Regimes) of real

    rain, price: array(2..WEEKS) of sprand
    inflow: array(Weeks) of sprandexp
    stored, turbined, spilled, bought, unserved: array(Weeks) of spvar
    Water, Power: array(Weeks) of splinctr
  end-declarations

  Prices :: [45, 110]
  ! A row for each regime of the week before. Week 1 is calm, so week 2 has only that row.
  Moves :: [0.85, 0.15,
            0.35, 0.65]
  forall(r in Regimes) FirstMoves(1, r) := Moves(1, r)

  setparam("xsp_implicit_stage", true)
  spsetstages(Weeks)
  inflow(1) := 40
  forall(t in 2..WEEKS) do
    if t = 2 then spsetmarkov(price(t), Prices, FirstMoves); else spsetmarkov(price(t), Prices, Moves); end-if
    spsetuniform(rain(t), 0, 40 - 15*sin(t/4))
    ! Being affine in its own past, the inflow becomes a state of the policy by itself.
    inflow(t) := PERSISTENCE*inflow(t-1) + rain(t)
  end-do
  setrandseed(SEED)
  spgensampletree(SAMPLES, XSP_LATIN)

  forall(t in Weeks) do
    Water(t) := stored(t) + turbined(t) + spilled(t) = if(t > 1, stored(t-1), START) + inflow(t)
    Power(t) := turbined(t) + bought(t) + unserved(t) = LOAD
    stored(t) <= CAPACITY; turbined(t) <= TURBINES; bought(t) <= MARKET
  end-do
  Cost := Prices(1)*bought(1) + sum(t in 2..WEEKS) price(t)*bought(t) +
    sum(t in Weeks) SHORTAGE*unserved(t) - LEFTOVER*stored(WEEKS)

  spsetnestedrisk(RISK, 0.8)
  minimize(Cost)

  writeln("Turbined in week 1: ", strfmt(getsol(turbined(1)), 0, 1))
  ! More water lowers the cost, so its value is the dual with the sign changed.
  writeln("Water value in week 1: ", strfmt(-getdual(Water(1)), 0, 1))
  writeln("Mean water value in the last week: ", strfmt(-spmeandual(Water(WEEKS)), 0, 1))
  writeln("Cost that 1 path in 20 exceeds: ", strfmt(spquantile(Cost, 0.95), 0, 0))
end-model
