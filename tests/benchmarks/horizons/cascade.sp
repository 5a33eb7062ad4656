! Dams in a chain, with rain that follows its own past. The state is each dam's water, and the weather.
model Cascade
  uses "mmsp"
  parameters
    T = 48; N = 10; SAMPLES = 15
  end-parameters
  declarations
    Months = 1..T; Dams = 1..N; Plants = 1..4
    shock: array(Months) of sprand
    local: array(Dams, Months) of sprand
    weather: array(Months) of sprandexp
    water, turbine, spill: array(Dams, Months) of spvar
    fuel: array(Plants, Months) of spvar
  end-declarations
  setparam("xsp_implicit_stage", true)
  spsetstages(Months)
  weather(1) := 1
  forall(t in 2..T) do
    spsetuniform(shock(t), 0, 0.8)
    forall(d in Dams) spsetuniform(local(d,t), 0, 8)
    weather(t) := 0.6 * weather(t-1) + shock(t)
  end-do
  spgensampletree(SAMPLES)
  forall(t in Months) do
    season := 1 + 0.8 * sin(t * 0.5236)
    forall(d in Dams) do
      above := if(d > 1, 1, 0) * (turbine(maxlist(d-1, 1),t) + spill(maxlist(d-1, 1),t))
      if t = 1 then water(d,t) + turbine(d,t) + spill(d,t) = 40 + above
      else water(d,t) + turbine(d,t) + spill(d,t) = water(d,t-1) + above + 8 * season * weather(t) + local(d,t); end-if
      water(d,t) <= 60 + 25 * (d mod 4); turbine(d,t) <= 17 * d
    end-do
    sum(d in Dams) (0.5 + (d mod 3) / 4) * turbine(d,t) + sum(k in Plants) fuel(k,t) = 6.5 * N^2
    forall(k in 1..3) fuel(k,t) <= N^2
  end-do
  minimize(sum(t in Months, k in Plants) 3^k * fuel(k,t))
end-model
