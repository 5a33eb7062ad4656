"""Solves a linear problem with integers, and repairs the answer until it passes the check.

The plan is easy to check. The bound is the solver's word, so the work lies in giving the solver a problem on which its
word is good: moderate quantities, no big M, no huge penalty, and an objective well above its tolerance.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spdsl.expand.matrix import Matrix
from spdsl.numeric import BIG_M, Floats, min_by
from spdsl.solve.backends import HIGHS
from spdsl.solve.certificates import least_violation, ray_of, widened
from spdsl.solve.claims import claim_for, tidy_plan
from spdsl.solve.continuous import solvable, solve_continuous
from spdsl.solve.rewrites import big_m
from spdsl.solve.rewrites.costs import has_outliers, has_wide_costs, with_lower_penalties, without_fixed
from spdsl.solve.scaling import (
    LOOSE,
    MODERATE,
    NARROW,
    Band,
    Sizes,
    Units,
    cost_unit,
    has_plain_numbers,
    sizes_of,
    units_of,
)
from spdsl.solve.settings import Answer, Settings, Status
from spdsl.solve.verdict import Worth, better_of, judged_answer


class _Attempt(NamedTuple):
    band: Band
    is_strict: bool = False
    lowers_penalties: bool = False
    # On HiGHS, without presolve.
    is_afresh: bool = False


_ATTEMPTS = (
    _Attempt(MODERATE, lowers_penalties=True),
    _Attempt(NARROW),
    _Attempt(NARROW, is_strict=True),
    _Attempt(NARROW, is_strict=True, is_afresh=True),
)
# What an integer's tolerance may let through a big M, as a share of the row.
_LEAK, _TIGHTEST = 1e-3, 1e-9
# The solver's tolerance on the objective should be this share of the gap allowed, after a repair.
_SHARP = 2.0**-4
# Against enumeration, these give wrong bounds beside a larger M, whether or not it is chained.
_FRAGILE, _MOST_FOR_THE_FRAGILE = ("cbc", "coin", "glpk", "scip"), 2.0**13
# Each split doubles the searches.
_MOST_SPLITS = 5
# Completing a plan is allowed this long after the time limit.
_POLISH_SECONDS = 2.0
# Without presolve some proofs never end, so that search gets this many times the first one's work.
_SECOND_OPINION, _LEAST_NODES, _LEAST_SECONDS = 10, 1000, 2.0


def solve_integer(matrix: Matrix, settings: Settings, sizes: Sizes | None = None) -> Answer:
    """`sizes` are for a caller that knows them better than a plan can show."""
    return _Search(matrix, settings, sizes, 0 if sizes else _MOST_SPLITS).run()


def needs_no_care(matrix: Matrix) -> bool:
    """Whether it can go to a solver as it is, but for the unit of its objective."""
    if has_plain_numbers(matrix, MODERATE):
        return not has_wide_costs(matrix.cost)
    sizes = sizes_of(matrix)
    return units_of(matrix, sizes, MODERATE).keeps_quantities and not has_outliers(matrix, sizes)


def _start_from(matrix: Matrix, plan: Floats) -> dict[int, float]:
    return {column: round(plan[column]) for column in np.flatnonzero(matrix.integer).tolist()}


def _claim_with_chains(matrix: Matrix, units: Units, settings: Settings) -> Answer:
    """Presolve substitutes the links and so puts the big M back, which can make its bound wrong. But a search without
    it can lose itself among the links until it has a good plan. So one search finds the plan, and another proves it.
    """
    first = claim_for(matrix, units, settings)
    if not settings.presolve:
        return first
    if first.status is not Status.OPTIMAL or first.point is None:
        return replace(first, bound=None)
    proof = claim_for(matrix, units, replace(settings, presolve=False, incumbent=_start_from(matrix, first.point)))
    if proof.point is None and proof.status is Status.LIMIT:
        proof = replace(proof, point=first.point, objective=first.objective)
    return replace(proof, nodes=first.nodes + proof.nodes)


class _Search:
    def __init__(self, matrix: Matrix, settings: Settings, sizes: Sizes | None, splits: int) -> None:
        self._splits = splits
        self._matrix = self._stated = matrix
        self._settings, self._given_sizes = settings, sizes
        self._best = Answer(Status.APPROXIMATE)
        # The latest point of any kind, which shows the sizes.
        self._guide: Floats | None = None
        self._is_feasible = False
        self._is_plain = sizes is None and needs_no_care(matrix)

    def run(self) -> Answer:
        matrix, settings, nodes = self._matrix, self._settings, 0
        if not self._is_plain:
            self._explore()
        if any(name in settings.solver.lower() for name in _FRAGILE) and self._largest_m() > _MOST_FOR_THE_FRAGILE:
            settings.monitor.note(f"solving on HiGHS, as {settings.solver} can give wrong optima beside this big M")
            settings = self._settings = replace(settings, solver=HIGHS)
        for attempt in _ATTEMPTS:
            claim = self._search(attempt)
            nodes += claim.nodes
            is_stopped = claim.status is Status.LIMIT
            best = replace(self._best, status=claim.status, interrupted=claim.interrupted, nodes=nodes)
            best = judged_answer(matrix, replace(best, solver=claim.solver, iterations=claim.iterations), settings)
            if best.status is Status.OPTIMAL or is_stopped:
                return best
            if claim.status in (Status.INFEASIBLE, Status.UNBOUNDED) and (verdict := self._confirmed(claim)):
                return verdict
            self._is_plain = False
        return self._by_halves(best) if self._splits else best

    def _by_halves(self, so_far: Answer) -> Answer:
        """The last resort: an M that no rewriting has tamed is gone once its integer is fixed."""
        matrix = self._matrix
        ms = big_m.ratios(matrix, np.ones(matrix.height))
        column = matrix.columns[ms.argmax()] if ms.any() else None
        if column is None or matrix.upper[column] - matrix.lower[column] != 1:
            return so_far
        bounds, is_chosen = [], np.arange(matrix.width) == column
        for side in (matrix.lower, matrix.upper):
            held = without_fixed(self._stated.holding(is_chosen, side), in_rows=True)
            settings = replace(self._settings.auxiliary(), absolute_gap=self._settings.absolute_gap / 2)
            found = (
                _Search(held, settings, None, self._splits - 1).run()
                if held.integer.any()
                else solve_continuous(held, settings)
            )
            if found.status is Status.LIMIT and found.missing is None:
                return judged_answer(
                    matrix, replace(self._best, status=Status.LIMIT, interrupted=found.interrupted), settings
                )
            if found.point is not None:
                self._complete(found.point)
            bounds.append(
                np.inf
                if found.status is Status.INFEASIBLE
                else -np.inf
                if found.bound is None
                else matrix.sign * found.bound
            )
        if min(bounds) == np.inf and self._best.point is None:
            return Answer(Status.INFEASIBLE)
        bound = matrix.sign * min(bounds) if np.isfinite(min(bounds)) else None
        return judged_answer(
            matrix, better_of(matrix, self._best, Answer(Status.APPROXIMATE, bound=bound)), self._settings
        )

    def _sizes(self, matrix: Matrix) -> Sizes:
        return self._given_sizes or sizes_of(matrix, self._guide)

    def _tightened(self) -> tuple[Matrix, Sizes]:
        matrix = big_m.without_settled_ms(without_fixed(self._stated, in_rows=False))
        sizes = self._sizes(matrix)
        matrix, rows = big_m.with_exposed_ms(matrix, sizes.rows)
        return big_m.with_smaller_ms(matrix, rows, self._best.objective), Sizes(sizes.columns, rows)

    def _largest_m(self) -> float:
        """Once tightened: against its row's size, or against the step of another integer in that row."""
        if (
            not has_plain_numbers(self._matrix, MODERATE)
            and big_m.ratios(self._matrix, np.ones(self._matrix.height)).any()
        ):
            matrix, sizes = self._tightened()
            entries = big_m.ratios(matrix, np.ones(matrix.height))
            steps = min_by(matrix.owners, np.where(entries > 0, entries, np.inf), matrix.height)
            return float(big_m.ratios(matrix, np.minimum(sizes.rows, steps)).max(initial=0))
        return 0.0

    def _explore(self) -> None:
        """The relaxation shows the sizes. Rounded up it often gives a plan too, whose cost then limits the big Ms."""
        matrix, sizes = self._tightened()
        units = units_of(matrix, sizes, MODERATE)
        relaxed = claim_for(matrix.relaxed(), units, replace(self._settings.auxiliary(), solver=HIGHS))
        if relaxed.interrupted:
            raise KeyboardInterrupt
        if relaxed.point is not None:
            self._guide = tidy_plan(matrix.relaxed(), relaxed.point, units)
            matrix, sizes = self._tightened()
            if big_m.ratios(matrix, sizes.rows).max(initial=0) > BIG_M:
                self._complete(np.minimum(np.ceil(relaxed.point), np.floor(matrix.upper)))

    def _search(self, attempt: _Attempt) -> Answer:
        settings = self._settings.strict() if attempt.is_strict else self._settings
        if attempt.is_afresh:
            settings = replace(settings, solver=HIGHS, presolve=False)
        ratio = 1.0
        if self._is_plain:
            matrix = without_fixed(self._stated, in_rows=False)
            units = replace(Units.unchanged(matrix), objective=cost_unit(matrix.cost))
        else:
            matrix, units, ratio = self._restated(attempt)
            tolerance = min(settings.integer_tolerance, max(_LEAK / ratio, _TIGHTEST))
            settings = replace(settings, integer_tolerance=tolerance)
        if attempt is not _ATTEMPTS[0] and self._best.point is not None:
            settings, units = self._aimed(settings, units, self._best.point)
        is_chained = matrix.width > self._matrix.width
        claim = (_claim_with_chains if is_chained else claim_for)(matrix, units, settings)
        if claim.point is not None:
            self._guide = tidy_plan(self._matrix, claim.point[: self._matrix.width], self._own(units))
            self._offer(self._guide)
            if not (settings.is_lean and self._best.point is self._guide) and not claim.interrupted:
                claim.interrupted = self._complete(self._guide)
        # An M in an equation cannot be chained, and on those only HiGHS has proved reliable.
        if ratio <= big_m.UNSAFE or claim.solver == HIGHS:
            self._take_bound(claim, settings.integer_tolerance * units.objective, units)
        return replace(claim, status=Status.LIMIT) if claim.interrupted else claim

    def _own(self, units: Units) -> Units:
        """Without those of any chains."""
        return replace(units, columns=units.columns[: self._matrix.width], rows=units.rows[: self._matrix.height])

    def _restated(self, attempt: _Attempt) -> tuple[Matrix, Units, float]:
        """The matrix for the back end, its units, and its largest M against that M's row."""
        matrix, sizes = self._tightened()
        if attempt.lowers_penalties and self._guide is not None:
            matrix = with_lower_penalties(matrix, sizes.columns, self._guide)
        chained = big_m.with_chains(matrix, sizes.rows)
        added = chained.width - matrix.width
        sizes = Sizes(*(np.append(part, np.ones(added)) for part in sizes))
        plan = None if self._guide is None else np.pad(self._guide, (0, added))
        # Other solvers do less scaling of their own, and go wrong sooner.
        is_highs = self._settings.solver.lower() == HIGHS
        units = units_of(chained, sizes, attempt.band if is_highs and not self._given_sizes else NARROW, plan)
        return chained, units, float(big_m.ratios(chained, sizes.rows).max(initial=1))

    def _aimed(self, settings: Settings, units: Units, plan: Floats) -> tuple[Settings, Units]:
        """With a plan in hand the gap is known in absolute terms, and the objective can be scaled to show it."""
        worth = Worth.of(self._matrix, plan)
        allowed = worth.allowed_gap(settings)
        if not worth.is_zero:
            wanted = 2.0 ** np.floor(np.log2(_SHARP * allowed / Settings.integer_tolerance))
            units = replace(units, objective=min(units.objective, max(wanted, units.objective / LOOSE.high)))
        gap = settings.gap * min(worth.size / abs(worth.varying), 1) if worth.varying else settings.gap
        return replace(settings, gap=gap / 2, incumbent=_start_from(self._matrix, plan)), units

    def _offer(self, point: Floats) -> None:
        found = judged_answer(self._matrix, Answer(Status.APPROXIMATE, point), self._settings)
        self._best = better_of(self._matrix, self._best, found)

    def _complete(self, point: Floats) -> bool:
        """Solves for the rest with the integers held, which removes any leak and gives duals. Tells if interrupted."""
        settings, held = self._settings, self._stated.holding_integers(point)
        limit = max(settings.time_limit, settings.elapsed + _POLISH_SECONDS)
        rest = solve_continuous(
            without_fixed(held, in_rows=True),
            replace(settings.auxiliary(), solver=HIGHS, time_limit=limit, gap=Settings.gap, absolute_gap=0.0),
        )
        if rest.point is not None:
            duals = None if rest.row_duals is None else held.reduced_costs(rest.row_duals)
            found = judged_answer(self._matrix, replace(rest, bound=None, column_duals=duals), settings)
            if found.point is not None and self._best.point is point:
                # The solver's own point can be a shade better, by using up the tolerance.
                self._best = replace(self._best, point=None, objective=None)
            self._best = better_of(self._matrix, self._best, found)
            self._guide = rest.point
        return rest.interrupted

    def _take_bound(self, claim: Answer, resolution: float, units: Units) -> None:
        """`resolution` is the difference in the objective below which the solver sees none."""
        best, bound, sign = self._best, claim.bound, self._matrix.sign
        if bound is None and claim.status is Status.OPTIMAL and claim.objective is not None:
            # Some solvers tell only that they reached the gap.
            gap = self._settings.gap * abs(claim.objective - self._matrix.offset)
            bound = claim.objective - sign * max(gap, self._settings.absolute_gap)
        if bound is not None and best.point is not None and claim.status is not Status.LIMIT:
            worth = Worth.of(self._matrix, best.point)
            is_sharp = resolution <= max(worth.allowed_gap(self._settings), Settings.gap * worth.size)
            if not ((is_sharp or worth.is_zero) and self._suits(units, best.point)):
                bound = None
            elif abs(worth.objective - bound) <= 2 * resolution:
                bound = worth.objective
            elif sign * (bound - worth.objective) > worth.allowed_gap(self._settings):
                bound = None
        self._best = better_of(self._matrix, best, Answer(Status.APPROXIMATE, bound=bound))

    def _suits(self, units: Units, plan: Floats) -> bool:
        """Whether the values have turned out to be of a size that these units can resolve."""
        scaled = np.abs(plan / self._own(units).columns)[~self._matrix.integer]
        return not scaled.any() or scaled.max() >= LOOSE.low

    def _confirmed(self, claim: Answer) -> Answer | None:
        """The verdict, if a second solve bears out a claim that there is no optimum. It may find a plan instead."""
        matrix, settings = self._matrix, self._settings
        if self._best.point is None and not self._is_feasible:
            relaxed = least_violation(matrix, self._sizes(matrix).rows, solvable(settings))
            if relaxed.status is Status.INFEASIBLE or relaxed.interrupted:
                return relaxed
            if relaxed.point is not None:
                self._stated, self._guide = widened(matrix, relaxed.point), relaxed.point
            found = self._any_plan(claim)
            if found.status in (Status.INFEASIBLE, Status.LIMIT) and found.point is None:
                return Answer(found.status, interrupted=found.interrupted, nodes=claim.nodes)
            if found.point is not None:
                self._is_feasible = True
                self._offer(tidy_plan(matrix, found.point[: matrix.width], Units.unchanged(matrix)))
                self._complete(found.point[: matrix.width])
        is_unbounded = self._best.point is not None and ray_of(matrix, solvable(settings)) is not None
        return Answer(Status.UNBOUNDED) if is_unbounded else None

    def _any_plan(self, claim: Answer) -> Answer:
        """A search of another kind: with no objective, in units taken from a point that satisfies the rows, and if it
        will end, without presolve."""
        settings = self._settings.auxiliary()
        self._given_sizes = None
        matrix, units, _ = self._restated(_Attempt(NARROW))
        seconds = min(settings.time_limit, max((1 + _SECOND_OPINION) * settings.elapsed, _LEAST_SECONDS))
        nodes = max(_SECOND_OPINION * claim.nodes, _LEAST_NODES)
        for changed in (
            replace(settings, solver=HIGHS, presolve=False, node_limit=nodes, time_limit=seconds),
            settings,
        ):
            found = claim_for(matrix.without_objective(), units, changed)
            if found.point is not None or found.status is Status.INFEASIBLE or found.interrupted:
                break
        return replace(found, status=Status.INFEASIBLE) if found.status is Status.UNBOUNDED else found
