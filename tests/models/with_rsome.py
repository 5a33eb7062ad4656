"""The shipped robust models, formulated independently in RSOME. Run with a Python that has it, this prints the
optima that test_robust_models.py expects."""

import numpy as np
from rsome import lpg_solver, ro


def uniforms(seed=1):
    state = 1000 + seed
    while True:
        state = (75 * state + 74) % 65537
        yield state / 65537


def stock(n, affine, facilities):
    draws = uniforms()
    east, north, forecast = np.array([next(draws) for _ in range(3 * n)]).reshape(n, 3).T
    forecast, distance = 10 + 20 * forecast, np.hypot(east[:, None] - east, north[:, None] - north)
    model = ro.Model()
    shock, held, built = model.rvar((2, n)), model.dvar(n), model.dvar(n, "B")
    sold, moved = (model.ldr if affine else model.dvar)(n), (model.ldr if affine else model.dvar)((n, n))
    if affine:
        sold.adapt(shock)
        moved.adapt(shock)
    budget = (shock >= 0, shock.sum(axis=0) <= 1, shock.sum() <= np.sqrt(n))
    model.maxmin(3 * sold.sum() - held.sum() - 10 * facilities * built.sum() - (distance * moved).sum(), budget)
    model.st(sold <= forecast * (1 + 0.5 * (shock[0] - shock[1])), sold <= held + moved.sum(axis=0) - moved.sum(axis=1))
    model.st(sold >= 0, moved >= 0, held >= 0, held <= 1.5 * forecast.sum() * built)
    model.solve(lpg_solver, display=False)
    return float(model.get())


def servers(kind, affine, periods=5, gamma=1.5):
    draws, mean, share, need = uniforms(), np.zeros(2), np.zeros((2, 2)), np.zeros((2, 2, 2))
    for job in range(2):
        mean[job], share[job] = 20 + 20 * next(draws), [0.2 + next(draws) for _ in range(2)]
        need[:, job] = [[0.5 + next(draws) for _ in range(2)] for _ in range(2)]
    share /= share.sum(axis=1, keepdims=True)
    model = ro.Model()
    arrive, shock, factor = model.rvar((periods, 2)), model.rvar((periods, 2)), model.rvar((2, 2))
    support = [abs(shock) <= gamma, abs(shock.sum(axis=0)) <= gamma * np.sqrt(periods)]
    support += [abs(factor) <= gamma, abs(factor.sum(axis=0)) <= gamma * np.sqrt(2)]
    for t in range(periods):
        mixed = 0.6 * factor[0] + 0.6 * (2 * (t + 1) / periods - 1) * factor[1] + 0.5 * shock[t]
        carried = 0.6 * (arrive[t - 1] - mean) if t and kind == "autoregressive" else 0
        support.append(arrive[t] == mean + carried + 0.15 * mean * (mixed if kind == "correlated" else shock[t]))
    queue, cost, rows = share * mean[:, None], 0, []
    for t in range(periods):
        process, leave, rent = ((model.ldr if affine and t else model.dvar)((2, 2)) for _ in range(3))
        for rule in (process, leave, rent) if affine and t else ():
            rule.adapt(arrive[:t])
        queue = queue - process + leave @ np.array([[-1, 1], [1, -1]])
        rows += [queue >= 0, process >= 0, leave >= 0, rent >= 0]
        rows += [(need[r] * process).sum(axis=0) <= mean @ need[r] / 2 + rent[r] for r in range(2)]
        queue = queue + share * arrive[t].reshape((2, 1))
        cost = cost + (8 if t == periods - 1 else 1) * queue.sum() + 2 * rent.sum() + 0.3 * leave.sum()
    model.minmax(cost, support)
    model.st(rows)
    model.solve(lpg_solver, display=False)
    return float(model.get())


if __name__ == "__main__":
    for facilities in (0, 1):
        print([round(stock(n, affine, facilities), 5) for n in (3, 6) for affine in (False, True)])
    for kind in ("clt", "correlated", "autoregressive"):
        print(kind, [round(servers(kind, affine), 5) for affine in (False, True)])
