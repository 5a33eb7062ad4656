! A fund trades assets at a cost and pays pensions. Returns multiply the state, so the matrix varies.
model Fund
  uses "mmsp"
  parameters
    T = 12; N = 8; SAMPLES = 30
  end-parameters
  declarations
    Years = 1..T; Assets = 1..N
    market: array(Years) of sprand
    own: array(Assets, Years) of sprand
    hold, buy, sell: array(Assets, Years) of spvar
    topup: array(Years) of spvar
    short, spare: spvar
  end-declarations
  setparam("xsp_implicit_stage", true)
  spsetstages(Years)
  spsetstage(short, T); spsetstage(spare, T)
  forall(t in 2..T) do
    spsetnormal(market(t), 0, 1)
    forall(a in Assets) spsetnormal(own(a,t), 0, 1)
  end-do
  spgensampletree(SAMPLES, XSP_LATIN)
  forall(t in Years) do
    forall(a in Assets)
      if t = 1 then hold(a,t) = 100 / N + buy(a,t) - sell(a,t)
      else hold(a,t) = exp(0.01 + (a - 1) / N * (0.05 + 0.12 * market(t) + 0.08 * own(a,t))) * hold(a,t-1) + buy(a,t) - sell(a,t)
      end-if
    sum(a in Assets) (0.995 * sell(a,t) - 1.005 * buy(a,t)) + topup(t) = 4
  end-do
  sum(a in Assets) hold(a,T) + short - spare = 60
  maximize(spare - 4 * short - 6 * sum(t in Years) topup(t))
end-model
