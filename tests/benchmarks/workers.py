"""One core against two local workers and against a Dask cluster of two, and what a cluster's messages cost."""

import logging
import math
import pickle
import statistics
import time
from pathlib import Path

from measure import ROOT, SPDSL, measure, publish

DEPOTS = Path(__file__).with_name("depots.sp")
CASES = [
    "run depots.sp",
    "run airlift.sp",
    "run supply_chain.sp T=13",
    "run aircond.sp STARTUP=300 --method ph",
    "simulate online_knapsack.sp --paths 6 --policy oso",
]
ROUND_TRIPS, CAP = 30, 30
# Bytes a second on a gigabit network.
BANDWIDTH = 125e6


def timings(address):
    rows = []
    for case in CASES:
        command, model, *words = case.split()
        words = [*SPDSL, command, DEPOTS if model == DEPOTS.name else ROOT / "models" / model, *words]
        ways = ["--workers=1", "--workers=2", f"--scheduler={address}"]
        rows.append([f"`{case}`", *(measure([*words, way], cap=CAP).time for way in ways)])
    publish("workers", ["Command", "`--workers 1`", "`--workers 2`", "Dask, 2 workers"], rows)


def seconds_per_round(address, tasks):
    """With tasks that do nothing."""
    from spdsl.solve.settings import Settings
    from spdsl.solve.workers import open_workers

    with open_workers(Settings(scheduler=address), bytes) as workers:
        times = []
        for _ in range(ROUND_TRIPS):
            started = time.perf_counter()
            list(workers.map("count", [(0,)] * tasks))
            times.append(time.perf_counter() - started)
    return statistics.median(times)


def rounds_of(model):
    """In one thread: the seconds and the bytes, there and back, of each round; and the seconds of the whole solve."""
    import spdsl
    from spdsl.solve.workers import Workers

    plain, rounds = Workers.map, []

    def counted(workers, method, tasks, here=False):
        started = time.perf_counter()
        results = list(plain(workers, method, tasks, here))
        rounds.append((time.perf_counter() - started, len(pickle.dumps((tasks, results)))))
        return iter(results)

    Workers.map = counted
    seconds = spdsl.run_file(model, workers=1).solves[0].seconds
    Workers.map = plain
    return rounds, seconds


def scaling(address):
    """With n workers a round takes `work / n + fixed + n * each`, which is least at the root of `work / each`."""
    few, many = (seconds_per_round(address, tasks) for tasks in (2, 22))
    each, (rounds, seconds) = (many - few) / 20, rounds_of(DEPOTS)
    work, size = (statistics.mean(part) for part in zip(*rounds, strict=True))
    fixed, best = few - 2 * each + size / BANDWIDTH, math.sqrt(work / each)
    least = seconds + len(rounds) * (work / best + fixed + best * each - work)
    cells = [f"{1000 * value:.1f} ms" for value in (work, fixed, each)]
    header = ["Rounds", "Bytes in one", "Its work", "Its fixed cost", "For each worker", "Best workers", "Their gain"]
    publish("messages", header, [[len(rounds), f"{size:,.0f}", *cells, f"{best:.0f}", f"{seconds / least:.1f}"]])


def main():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **local) as cluster:
        scaling(cluster.scheduler_address)
        timings(cluster.scheduler_address)


if __name__ == "__main__":
    main()
