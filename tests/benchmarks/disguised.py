"""Runs far more of the disguised programs than the tests do, and lists those that get a wrong or a weak answer."""

import argparse
import itertools
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from helpers.disguises import KINDS, disguised, fault
from helpers.random_programs import NoReference
from measure import publish


def counted(kinds, method, solver, seeds):
    counts = Counter()
    for kind, seed in itertools.product([kind for kind in kinds if method in KINDS[kind]], seeds):
        try:
            drawn = disguised(kind, method, seed)
            is_solvable = drawn.plain.optimum()[0] == "optimal"
            said, used = fault(drawn, method, solver)
        except NoReference:
            continue
        except Exception as error:
            is_solvable, said, used = False, repr(error), method
        counts["Draws"] += 1
        counts["With an optimum"] += is_solvable
        counts["Of those, handed over"] += is_solvable and used != method
        counts["Wrong or weak"] += said is not None
        if said:
            print(f"{kind}, {method} on {solver}, seed {seed}, solved by {used}: {said}", flush=True)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--method", action="append")
    parser.add_argument("--solver", action="append")
    parser.add_argument("--write", action="store_true", help="put the counts in docs/benchmarks.md")
    arguments = parser.parse_args()
    runs = [(method, "highs") for method in ("extensive", "benders", "sddp", "ph")]
    runs += [("extensive", solver) for solver in ("cbc", "glpk", "scip")]
    runs = [(m, s) for m, s in runs if m in (arguments.method or [m]) and s in (arguments.solver or [s])]
    first, end = arguments.seeds
    with ProcessPoolExecutor() as pool:
        # Hedging and the other solvers take longer over each draw.
        ends = [end if solver == "highs" and method != "ph" else first + (end - first) // 5 for method, solver in runs]
        jobs = [
            pool.submit(counted, arguments.kind or KINDS, *run, range(first, last))
            for run, last in zip(runs, ends, strict=True)
        ]
        counts = [job.result() for job in jobs]
    columns = ["Draws", "With an optimum", "Of those, handed over", "Wrong or weak"]
    rows = [
        [f"`{m}` on {s}", *(f"{own[name]:,}" for name in columns)] for (m, s), own in zip(runs, counts, strict=True)
    ]
    publish("disguised", ["Method", *columns], rows)
    sys.exit(any(own["Wrong or weak"] for own in counts))


if __name__ == "__main__":
    main()
