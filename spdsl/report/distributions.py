"""How the objective, and any other quantity, varies over the scenarios."""

from __future__ import annotations

import math

import numpy as np

from spdsl.numeric import Floats, sum_by
from spdsl.problems.distribution import Distribution
from spdsl.report.frame import Chart, Section, as_json, compact
from spdsl.report.markup import note
from spdsl.report.quantities import Catalogue, in_turns

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_BARS = 40
_MOST_BYTES = 1_500_000
_MOST_VALUES_SORTED = 40_000_000


def distribution_section(catalogue: Catalogue) -> Section:
    quantities = [catalogue.objective, *catalogue.quantities]
    kept: dict[int, dict[str, object]] = {}
    size = work = 0
    for position in in_turns(quantities, lambda quantity: quantity.array):
        if size > _MOST_BYTES or work > _MOST_VALUES_SORTED:
            break
        quantity = quantities[position]
        kept[position] = chart_entry(quantity.name, quantity.kind, catalogue.distribution(quantity))
        size, work = size + len(as_json(kept[position])), work + len(quantity.values)
    cut = f"To keep this file small, {len(kept):,} of the {len(quantities):,} quantities are offered: the first cells"
    introduction = note(
        "How often each outcome occurs on the simulated paths. Their mean objective has their luck in it, which the "
        "summary's has not."
        if catalogue.solution.simulated
        else "The chance of each outcome, over all scenarios and weighted by their probabilities.",
        f"{cut} of each array." if len(kept) < len(quantities) else "",
    )
    chart = Chart("distribution", [kept[position] for position in sorted(kept)])
    return Section("distribution", "Distributions", [introduction, chart])


def percentiles(distribution: Distribution) -> list[float]:
    """The lowest value, the quantiles at `LEVELS`, and the highest."""
    return [distribution.values[0], *map(distribution.quantile, LEVELS), distribution.values[-1]]


def chart_entry(name: str, kind: str, distribution: Distribution) -> dict[str, object]:
    entry: dict[str, object] = {"name": name, "kind": kind}
    values, chances = distribution.values, distribution.probabilities
    if len(values) == 1:
        return entry | {"values": compact(values)}
    entry["figures"] = compact([distribution.mean, distribution.deviation, *percentiles(distribution)], 6)
    if len(values) <= _MOST_BARS:
        return entry | {"values": compact(values), "chances": compact(chances, 6)}
    start, width, chances = _histogram(distribution)
    return entry | {"start": start, "width": width, "chances": compact(chances, 6)}


def _histogram(distribution: Distribution) -> tuple[float, float, Floats]:
    """Bins with round edges. Each holds its lower edge, and the last its upper one too."""
    values = distribution.values
    least = float(values[-1] - values[0]) / _MOST_BARS
    power = 10.0 ** math.floor(math.log10(least))
    # A width of 2.5 would give whole numbers alternately two and three to a bin.
    width = next(step * power for step in (1, 2, 5, 10) if step * power >= least)
    start = math.floor(values[0] / width + 1e-9) * width
    count = math.ceil((values[-1] - start) / width - 1e-9)
    bins = np.clip(np.floor((values - start) / width + 1e-9).astype(np.int64), 0, count - 1)
    return start, width, sum_by(bins, distribution.probabilities, count)
