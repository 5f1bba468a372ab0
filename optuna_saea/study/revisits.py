"""Points that go and get the evidence for a guess: after an edit, where one may have gone
unnoticed, at choices that have only ever failed, and at those that a settled search passed over."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive import Revisit
from optuna_saea.operators.design import next_latin_points
from optuna_saea.shape.evidence import SAME_PLACE, same_place
from optuna_saea.study.facts import Facts
from optuna_saea.study.outcomes import Outcomes
from optuna_saea.study.placement import Placement

_MOST_SCOUTS = 8
_FIRST_WAIT = 12  # Trials between a choice's first failure and its next try. It then triples.
#: A search has settled once this many trials are within this share of its gain from the best.
_TIES, _TIE = 5, 0.02
_SWAP_EVERY, _MOST_SWAPPED_LEVELS = 3, 10
_ALIKE = 0.1  # Of a range. A trial this close to the best has shown what its choices are worth.
_NEGLECTED = 0.5  # Of an even share of the trials.
_N_DRAWS = 20


def find_revisits(
    facts: Facts, placement: Placement, outcomes: Outcomes, now: int, rng: np.random.Generator
) -> list[Revisit]:
    search = _Search(facts, placement, outcomes, now, rng)
    return [*search.scouts(), *search.rechecks(), *search.second_chances(), *search.swaps()]


class _Search:
    def __init__(
        self,
        facts: Facts,
        placement: Placement,
        outcomes: Outcomes,
        now: int,
        rng: np.random.Generator,
    ) -> None:
        self._facts, self._placement, self._outcomes = facts, placement, outcomes
        self._domain, self._shape = placement.domain, placement.domain.shape
        self._now, self._rng = now, rng
        self._has_result = ~np.isnan(outcomes.values[:, 0])
        self._counted = self._has_result & ~placement.stale & (outcomes.constraints.violation == 0)

    def scouts(self) -> Iterator[Revisit]:
        """The best trial, with a few values from across whatever an edit has opened up."""
        opened = self._shape.opened & self._domain.free
        if not opened.any():
            return
        since = self._placement.points[self._facts.numbers >= self._shape.edited_at]
        count = min(int(opened.sum()) + 3, _MOST_SCOUTS)
        if len(since) < count and (best := self._best(self._has_result)) is not None:
            spread = next_latin_points(since, np.full(self._domain.dim, count), 4, self._rng)
            for point in np.where(opened, spread, self._beside(best)):
                yield Revisit(point, "scout", True)

    def rechecks(self) -> Iterator[Revisit]:
        """The best trial that may lack a parameter or a constraint, unless it has run again."""
        facts, shape, constraints = self._facts, self._shape, self._outcomes.constraints
        lacks_parameter = shape.unconfirmed[:-1]
        for doubted in (lacks_parameter, constraints.unconfirmed | constraints.outgrown):
            row = self._best(doubted & self._has_result & ~self._placement.stale)
            if row is None or self._has_run_again(row):
                continue
            # Floats can move a little. Without any, a wrong doubt costs a repeat.
            movable = (~np.isnan(facts.asked[row]) & ~self._domain.discrete).any()
            urgent = movable or (doubted is lacks_parameter and not shape.is_small)
            yield Revisit(self._beside(row), "recheck", bool(urgent))
        for row in np.flatnonzero(self._placement.stops.due).tolist():
            yield Revisit(self._beside(row), "recheck", False)

    def second_chances(self) -> Iterator[Revisit]:
        """A choice that has only failed, with the numbers of the best trial."""
        failed, asked, domain = self._outcomes.failed, self._facts.asked, self._domain
        if not failed.any() or (best := self._best(self._has_result)) is None:
            return
        choices = self._shape.axes.categorical
        for column in np.flatnonzero(choices & domain.free):
            for level in np.setdiff1d(asked[failed, column], asked[~failed, column]):
                rows = np.flatnonzero(asked[:, column] == level)
                wait = _FIRST_WAIT * 3 ** min(len(rows) // 2, 20)
                if len(rows) and self._now - self._facts.numbers[rows[-1]] > wait:
                    point = np.where(choices, self._beside(rows[-1]), self._beside(best))
                    if self._placement.tried.lacks(domain.decode(domain.on_grid(point[None])))[0]:
                        yield Revisit(point, "recheck", True)

    def swaps(self) -> Iterator[Revisit]:
        """The best trial with one choice changed. A level that was met only beside poor numbers
        looks poor to every model, and a search that has settled has trials to spare. It gets the
        best trial's numbers first, and then, while it is neglected, others that it has not met."""
        axes, domain, asked = self._shape.axes, self._domain, self._facts.asked
        columns = axes.categorical & domain.free & (axes.levels <= _MOST_SWAPPED_LEVELS)
        if self._now % _SWAP_EVERY or not columns.any() or (best := self._settled_on()) is None:
            return
        known = ~np.isnan(asked[best])
        if domain.discrete[known].all():  # On a grid, a search moves on by itself.
            return
        own = self._beside(best)[None]
        others = [
            (int(column), level)
            for column in np.flatnonzero(columns & known)
            for level in range(int(axes.levels[column]))
            if level != asked[best, column]
        ]
        others = [others[index] for index in self._rng.permutation(len(others))]
        for column, level in others:
            yield from self._least_known(own, column, level, known)
        for column, level in others:
            rows = asked[:, column] == level
            even_share = np.count_nonzero(~np.isnan(asked[:, column])) / axes.levels[column]
            if rows.sum() < _NEGLECTED * even_share and self._counted[rows].any():
                draws = self._rng.random((_N_DRAWS, domain.dim))
                points = np.where(axes.categorical | ~domain.free, own, draws)
                yield from self._least_known(points, column, level, domain.free)

    def _least_known(
        self, points: np.ndarray, column: int, level: int, compared: np.ndarray
    ) -> Iterator[Revisit]:
        """Of these points with that choice, the farthest from every trial, if it is near none."""
        axes, domain = self._shape.axes, self._domain
        swapped = np.where(np.arange(domain.dim) == column, level, domain.decode(points))
        points = domain.on_grid(domain.encode(swapped))
        values = domain.decode(points)
        places = axes.to_unit(self._facts.asked[self._facts.asked[:, column] == level])
        gaps = np.nan_to_num(np.abs(places - axes.to_unit(values)[:, None]))
        gaps = np.where(axes.categorical, gaps > 0, gaps) * compared
        gaps = gaps.max(axis=2).min(axis=1, initial=1)
        row = gaps.argmax()
        if gaps[row] > _ALIKE and self._placement.tried.lacks(values[row, None])[0]:
            yield Revisit(points[row], "swap", True)

    def _settled_on(self) -> int | None:
        outcomes, counted = self._outcomes, self._counted
        if outcomes.values.shape[1] > 1 or not counted.any():
            return None
        values = outcomes.values[counted, 0]
        gain = np.median(values[: 2 * _TIES]) - values.min()
        is_settled = np.count_nonzero(values - values.min() < _TIE * gain) >= _TIES
        return self._best(counted & ~outcomes.estimated) if is_settled else None

    def _has_run_again(self, row: int) -> bool:
        values, later = self._facts.asked[row], self._facts.asked[row + 1 :]
        later = later[~np.isnan(later[:, ~np.isnan(values)]).any(axis=1)]
        return bool(same_place(self._shape.axes, values, later).any())

    def _best(self, among: np.ndarray) -> int | None:
        if len(rows := np.flatnonzero(among)) == 0:
            return None
        violation = self._outcomes.constraints.violation[rows]
        return int(rows[np.lexsort((self._outcomes.values[rows, 0], violation))[0]])

    def _beside(self, row: int) -> np.ndarray:
        """The trial's point, with its floats nudged inwards and what it lacks drawn at random."""
        point, draws = self._placement.points[row], self._rng.random(self._domain.dim)
        point = np.where(self._domain.free, point.clip(0, 1), point)  # Fixed ones may lie outside.
        nudge = np.sign(0.5 - point) * draws * SAME_PLACE / 4 * ~self._domain.discrete
        return np.where(np.isnan(point), draws, point + nudge)
