! Products share a line and a warehouse, with seasonal demand. The state is the stock of each.
model Warehouse
  uses "mmsp"
  parameters
    T = 24; N = 25; SAMPLES = 20
  end-parameters
  declarations
    Weeks = 1..T; Products = 1..N
    demand: array(Products, Weeks) of sprand
    make, stock, lost: array(Products, Weeks) of spvar
    overtime: array(Weeks) of spvar
  end-declarations
  setparam("xsp_implicit_stage", true)
  spsetstages(Weeks)
  forall(p in Products, t in 2..T) do
    usual := (20 + 3 * (p mod 7)) * (1 + 0.5 * sin(t / 2 + p / 9))
    spsetuniform(demand(p,t), 0.4 * usual, 1.6 * usual)
  end-do
  spgensampletree(SAMPLES)
  forall(t in Weeks) do
    forall(p in Products)
      if t = 1 then stock(p,t) = 10 + make(p,t)
      else stock(p,t) = stock(p,t-1) + make(p,t) - demand(p,t) + lost(p,t); end-if
    sum(p in Products) (1 + (p mod 3) / 4) * make(p,t) <= 38 * N + overtime(t)
    overtime(t) <= 5 * N
    sum(p in Products) stock(p,t) <= 40 * N
  end-do
  minimize(sum(t in Weeks) (4 * overtime(t) +
    sum(p in Products) (make(p,t) + (0.1 + (p mod 5) / 20) * stock(p,t) + (9 + p mod 4) * lost(p,t))))
end-model
