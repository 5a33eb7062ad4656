"""Runs far more of the disguised programs than the tests do, and lists those that get a wrong or a weak answer."""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from helpers.disguises import KINDS, disguised, fault
from helpers.random_programs import NoReference


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--method", action="append")
    parser.add_argument("--solver", default="highs")
    arguments = parser.parse_args()
    counts = Counter()
    for kind in arguments.kind or KINDS:
        for method in [m for m in KINDS[kind] if m in (arguments.method or [m])]:
            for seed in range(*arguments.seeds):
                started = time.perf_counter()
                try:
                    said, used = fault(disguised(kind, method, seed), method, arguments.solver)
                except NoReference:
                    counts["without a reference"] += 1
                    continue
                except Exception as error:
                    said, used = repr(error), method
                counts["checked"] += 1
                counts["faults"] += said is not None
                counts[f"{kind}: {method} handed over"] += used != method
                if said or time.perf_counter() - started > 5:
                    print(f"{kind}, {method}, seed {seed}, on {used}: {said or 'slow'}", flush=True)
    print(dict(+counts))
    sys.exit(bool(counts["faults"]))


if __name__ == "__main__":
    main()
