"""SDDP against Cobre and a textbook script, on one core and on two, and on problems of other shapes.

Name some of `peers`, `cores` and `shapes` to run only those. COBRE is a Python that has cobre-python and pyarrow.
"""

import json
import os
import re
import sys
import tempfile
import time
from pathlib import Path

from measure import SHARED, SPDSL, measure, publish, require_shared

BENCH, SHAPES = SHARED / "bench", Path(__file__).with_name("horizons")
SECONDS = 60


def train(model, bound, parameters, workers):
    """In a process of its own. One core is timed as the peers are, in processor time since the process began.
    With no bound to reach, it stops after the usual seconds."""
    from spdsl.history.options import Options
    from spdsl.monitor import Monitor
    from spdsl.workspace import Workspace

    started = time.perf_counter()

    class Watch(Monitor):
        def trained(self, milestone):
            elapsed = time.perf_counter() - started
            if elapsed >= SECONDS if bound is None else (milestone.bound or 0) >= bound:
                print(time.process_time(), elapsed, milestone.bound, milestone.iterations, flush=True)
                raise SystemExit

    Workspace(Options(workers=workers, gap=1e-6), Watch()).load(Path(model), parameters)


def seconds_to(bound, model, parameters, workers=1):
    """Processor time, elapsed time, the bound and the iterations."""
    task = json.dumps([str(model), bound, parameters, workers])
    return list(map(float, measure([sys.executable, __file__, "--train", task]).output.split()[-4:]))


def with_the_textbooks_sample(folder, stages):
    """brazil.sp on the very outcomes that the script draws, so that both have one optimum."""
    import numpy as np

    data = SHARED / "data" / "brazil" / "system.dat"
    table = re.search(r"Covariance: \[(.*?)\n\]", re.sub(r"!.*|\(\d+\)", "", data.read_text()), re.S)[1]
    covariances, random = (
        np.array(re.sub(r"[][]", " ", table).split(), float).reshape(12, 4, 4),
        np.random.default_rng(0),
    )
    draws = np.array([random.multivariate_normal(np.zeros(4), covariances[t % 12], 100) for t in range(1, stages)])
    Path(folder, "draws.dat").write_text(f"Draws: [{' '.join(map(repr, draws.ravel().tolist()))}]")
    text = (BENCH / "brazil.sp").read_text().replace("../data/brazil/system.dat", str(data))
    text = text.replace(
        '  setparam("xsp_implicit_stage"',
        "declarations Draws: array(2..T, 1..100, Regions) of real; drawn: array(1..100, Regions) of real "
        'end-declarations\ninitializations from "draws.dat" Draws end-initializations\nsetparam("xsp_implicit_stage"',
    )
    text = text.replace(
        "spsetmultinormal(", "forall(k in 1..100, i in Regions) drawn(k,i) := Draws(t,k,i)\nspsetempirical("
    )
    Path(folder, "brazil.sp").write_text(
        text.replace("zero, spread)", "drawn)").replace("spgensampletree(SAMPLES)", "spgenexhtree")
    )
    return Path(folder, "brazil.sp")


def peers():
    rows, cobre = [], [os.environ.get("COBRE", sys.executable), BENCH / "brazil_cobre.py"]
    with tempfile.TemporaryDirectory() as folder:
        for name, words, model, parameters in [
            ("Cobre", [*cobre, 12, SECONDS], BENCH / "brazil.sp", {"T": 12}),
            ("Cobre", [*cobre, 120, SECONDS], BENCH / "brazil.sp", {"T": 120}),
            (
                "Textbook",
                [sys.executable, BENCH / "brazil_textbook.py", 12, SECONDS, "ar"],
                with_the_textbooks_sample(folder, 12),
                {"T": 12, "AR": True},
            ),
        ]:
            iterations, bound, *_, seconds = map(float, measure(words).output.splitlines()[-1].split())
            own = seconds_to(bound, model, parameters)[0]
            work = " ".join(f"{key}={str(value).lower()}" for key, value in parameters.items())
            peer = f"{name}: {bound / 1e6:.2f} million in {seconds:.0f} s, {iterations:.0f} iterations"
            rows.append([f"`{work}`", peer, f"{own:.1f} s", f"{own / seconds:.2f}"])
    publish("brazil", ["Problem", "The peer's bound", "spdsl reaches it in", "Share of the time"], rows)


def cores():
    rows = []
    for stages in (12, 120):
        _, one, bound, alone = seconds_to(None, BENCH / "brazil.sp", {"T": stages})
        _, two, _, together = seconds_to(bound, BENCH / "brazil.sp", {"T": stages}, workers=2)
        runs = (f"{seconds:.0f} s, {count:,.0f} iterations" for seconds, count in ((one, alone), (two, together)))
        rows.append([f"`T={stages}`, to {bound / 1e6:.2f} million", *runs, f"{one / two:.2f}"])
    publish("brazil cores", ["Problem", "One process", "`--workers 2`", "Gain"], rows)


def shapes():
    rows = []
    for model, *words in [[BENCH / "brazil.sp", "T=120", "--time-limit", "60"], *zip(sorted(SHAPES.glob("*.sp")))]:
        with tempfile.TemporaryDirectory() as folder:
            run = measure([*SPDSL, "run", model, *words, "--json", Path(folder, "out.json")])
            (solve,) = json.loads(Path(folder, "out.json").read_text())["solves"]
        value, bound = solve["objective"], solve["bound"]
        figures = f"{bound:,.6g}", f"{value:,.6g} ± {solve['halfwidth']:,.2g}", f"{abs(value / bound - 1):.2%}"
        rows.append([f"`{' '.join([model.name, *words])}`", run, f"{solve['iterations']:,}", *figures])
    publish("horizons", ["Run", "Time, memory", "Iterations", "Bound", "Policy", "Apart"], rows)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if "--train" in sys.argv:
        train(*json.loads(sys.argv[-1]))
    else:
        require_shared()
        parts = [peers, cores, shapes]
        for part in [part for part in parts if part.__name__ in sys.argv] or parts:
            part()
