! Batteries serve a load at a price that follows a chain, so the costs vary.
model Batteries
  uses "mmsp"
  parameters
    T = 36; N = 6
  end-parameters
  declarations
    Hours = 1..T; Sites = 1..N; Levels = 1..3
    price, load: array(Hours) of sprand
    charge, fill, drain: array(Sites, Hours) of spvar
    bought, peak: array(Hours) of spvar
    prices: array(Levels) of real
    moves: array(Levels, Levels) of real
    first: array(1..1, Levels) of real
  end-declarations
  setparam("xsp_implicit_stage", true)
  spsetstages(Hours)
  first :: [0.3, 0.5, 0.2]
  moves :: [0.7, 0.25, 0.05, 0.2, 0.6, 0.2, 0.1, 0.4, 0.5]
  forall(t in 2..T) do
    forall(k in Levels) prices(k) := k^2 * (10 + 6 * sin(t / 3.82))
    if t = 2 then spsetmarkov(price(t), prices, first); else spsetmarkov(price(t), prices, moves); end-if
    spsetuniform(load(t), 2 * N, 9 * N)
  end-do
  spgensampletree(10)
  forall(s in Sites) charge(s,1) = 5
  forall(t in 2..T) do
    forall(s in Sites) do
      charge(s,t) = 0.995 * charge(s,t-1) + (0.98 - s / 50) * fill(s,t) - drain(s,t)
      charge(s,t) <= 8 + 6 * s; fill(s,t) <= 3 + s mod 3; drain(s,t) <= 4 + s mod 2
    end-do
    bought(t) + peak(t) + sum(s in Sites) (drain(s,t) - fill(s,t)) >= load(t)
    bought(t) <= 7 * N
  end-do
  minimize(sum(t in 2..T) (price(t) * bought(t) + 300 * peak(t)))
end-model
