"""Two-stage problems, beside the release and the extensive form. Name some rows to run only those."""

import argparse
import json
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from measure import ROOT, SPDSL, agree, measure, publish, require_shared, smps_instances
from release import unpack_release

CAP = 300
SAMPLED = ("20term", "ssn", "storm")
LINEAR = ("rand0_2000", "4node_4096", "env_diss_8232", "stormG2_1000", *SAMPLED)
# What each problem is compared with.
BASELINES = dict.fromkeys(LINEAR, ("release",)) | {
    "saphir_50": ("extensive",),
    "sslp_10_50_500": ("release",),
    "dcap233_200": ("release",),
    "sizes10": ("release",),
    "rand0_20000": (),
}
RISKS = ("mean", "cvar", "worst", "blend")


def with_ten_times_the_outcomes(stoch):
    """Each outcome of the last block becomes ten, with its values a little apart."""
    head, *outcomes = stoch.replace("ENDATA", "").split(" BL ")
    last, text = outcomes[-1].split()[0], head
    for outcome in outcomes:
        (name, period, chance), *entries = (line.split() for line in outcome.splitlines() if line.strip())
        factors = [0.91 + 0.02 * k for k in range(10)] if name == last else [1]
        for factor in factors:
            text += f" BL {name} {period} {float(chance) / len(factors)}\n"
            text += "".join(f"    {column} {row} {float(value) * factor}\n" for column, row, value in entries)
    return text + "ENDATA\n"


def words_for(name, folder):
    """Files that the release can read too."""
    core, time, stoch = smps_instances()[name.replace("20000", "2000")]["files"]
    if name in SAMPLED:
        measure([*SPDSL, "export", core, time, stoch, "--sample", 1000, "-o", folder / f"{name}.cor"])
        return [folder / f"{name}.cor"]
    if name == "4node_4096":
        lines = core.read_text().splitlines(keepends=True)
        core = folder / "4node.cor"
        core.write_text("".join(line for line, last in zip(lines, ["", *lines], strict=False) if line != last))
    if name == "rand0_20000":
        (folder / "more.sto").write_text(with_ten_times_the_outcomes(stoch.read_text()))
        stoch = folder / "more.sto"
    return [core, time, stoch, *["--sense=max"] * (name == "saphir_50")]


def solved(source, words):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "solves.json")
        run = measure(["env", f"PYTHONPATH={source}", *SPDSL, "run", *words, "--json", path], cap=CAP)
        run = run if run.is_capped else run._replace(solves=json.loads(path.read_text())["solves"])
    print(Path(words[0]).name, run, run.solves, file=sys.stderr)
    return run


def compared(names, jobs, folder):
    words = {name: words_for(name, folder) for name in names}
    baselines = {
        "release": lambda name: solved(folder, words[name]),
        "extensive": lambda name: solved(ROOT, [*words[name], "--method=extensive"]),
    }
    with ThreadPoolExecutor(jobs) as pool:
        old = {(name, kind): pool.submit(partial(baselines[kind], name)) for name in names for kind in BASELINES[name]}
    rows, gains = [], {}
    for name in names:
        new, cells = solved(ROOT, words[name]), ["", ""]
        for kind in BASELINES[name]:
            run = old[name, kind].result()
            assert run.is_capped or new.is_capped or agree(run.solves[0]["objective"], new.solves[0]["objective"])
            gains[name] = run.seconds / new.seconds
            cells = [f"{kind}: {run}", f"{'over ' * run.is_capped}{gains[name]:.1f}"]
        ending = "{status}, {objective:.10g}".format(**new.solves[0]) if new.solves else ""
        rows.append([name, f"{new.methods}: {new}", *cells, ending])
    if gains.keys() >= set(LINEAR):
        mean = statistics.geometric_mean(gains[name] for name in LINEAR)
        rows.insert(len(LINEAR), ["Geometric mean of these", "", "", f"over {mean:.1f}", ""])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="problems, `limit` or `risk`")
    parser.add_argument("--jobs", type=int, default=1, help="run so many baselines at once")
    parser.add_argument("--write", action="store_true", help="put the rows in docs/benchmarks.md")
    arguments = parser.parse_intermixed_args()
    require_shared()
    wanted = arguments.names or [*BASELINES, "limit", "risk"]
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(folder)
        rows = compared([name for name in wanted if name in BASELINES], arguments.jobs, Path(folder))
    if "limit" in wanted:
        run = solved(ROOT, [*smps_instances()["sslp_10_50_500"]["files"], f"--time-limit={CAP // 10}"])
        ending = "{status}, {objective:.10g}".format(**run.solves[0])
        rows.append([f"sslp_10_50_500, `--time-limit {CAP // 10}`", f"{run.methods}: {run}", "", "", ending])
    publish("two stages", ["Problem", "spdsl", "Baseline", "Times faster", "Result"], rows, keep_others=True)
    if "risk" in wanted:
        runs = [solved(ROOT, [Path(__file__).with_name("depots.sp"), f"RISK={risk}"]) for risk in RISKS]
        publish("risk", ["Mean", "CVaR at 0.9", "Worst case", "Mean and worst case"], [runs])


if __name__ == "__main__":
    main()
