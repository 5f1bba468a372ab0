"""Builds the archive for one trial from a study's history."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from optuna.study import Study

from optuna_saea.archive import Archive, Step
from optuna_saea.archive.archive import rank_order
from optuna_saea.archive.domain import Domain
from optuna_saea.archive.screen import Screen
from optuna_saea.archive.tried import Tried
from optuna_saea.study import backend
from optuna_saea.study.history import History, Status
from optuna_saea.study.outcomes import Outcomes, read_outcomes
from optuna_saea.study.space import Space

MAX_ARCHIVE = 1_100
_STEPS_KEPT = 48
_MOST_LISTED_LEVELS = 64


@dataclass(frozen=True)
class Request:
    """The trial to be sampled. `fixed` holds internal numbers; `pinned` names those of them
    that will stay fixed in later trials too."""

    number: int
    algorithm: str
    space: Space
    fixed: Mapping[str, float]
    pinned: Collection[str]


class Reading:
    """Every other trial that has a point, one row each."""

    def __init__(self, history: History, request: Request, rng: np.random.Generator) -> None:
        self._history, self._request, self._rng = history, request, rng
        space = request.space
        self.outcomes: Outcomes = read_outcomes(history)
        asked = space.from_internal(history.params.read(history.size, space.keys))
        proposed = space.from_internal(history.proposals.read(history.size, space.names))
        has_point = ~np.isnan(asked[:, 0])
        unsure = np.flatnonzero(~has_point)
        has_point[unsure] = ~np.isnan(np.hstack([asked[unsure], proposed[unsure]])).all(axis=1)
        has_point[request.number : request.number + 1] = False
        self._numbers = numbers = np.flatnonzero(has_point)
        asked, proposed = asked[numbers], proposed[numbers]
        self._status = status = self.outcomes.status[numbers]
        whole = _ran_to_end(asked, status)

        fixed = space.from_internal(np.array([[request.fixed.get(n, np.nan) for n in space.names]]))
        self.domain = Domain(space.axes, asked, numbers, whole, fixed[0], rng)
        self._points, self._active, self._stale = self._configurations(proposed, whole)
        for column in map(space.names.index, request.pinned):
            self._stale |= self._active[:, column] & (asked[:, column] != fixed[0, column])
        self.tried = self._tried(asked, proposed, whole)
        epochs = history.outcomes.read(history.size, ["epoch"])
        self.epoch = int(np.fmax.reduce(epochs, axis=None, initial=0))

    def _configurations(
        self, proposed: np.ndarray, whole: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each trial's point, which parameters it holds, and whether it is out of date."""
        domain = self.domain
        points, active = domain.history, ~np.isnan(domain.history)
        stale = _in_any_column((points < -1e-9) | (points > 1 + 1e-9))
        if active.all():
            return points, active, stale
        # A trial that stopped short, or is still suggesting, was heading for its proposal.
        points = np.where(active | whole[:, None], points, domain.encode(proposed))
        expected = domain.conditions.active(points)
        stale |= whole & ((expected != active) & domain.conditions.timed).any(axis=1)
        stale |= whole & ~active.any(axis=1)
        active = active | (expected & ~whole[:, None])
        return np.where(active, np.where(np.isnan(points), 0.5, points), np.nan), active, stale

    def _tried(self, asked: np.ndarray, proposed: np.ndarray, whole: np.ndarray) -> Tried:
        current = ~(self._stale & whole) & self._active.any(axis=1)
        points, active = self._points[current], self._active[current]
        if len(unreachable := self._unreachable(asked, proposed, current)):
            points = np.vstack([points, self.domain.encode(unreachable)])
            active = np.vstack([active, ~np.isnan(unreachable)])
        return Tried(points, active)

    def _unreachable(self, asked: np.ndarray, proposed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Values that a range which depends on other parameters turns into a past trial's."""
        overruled = _in_any_column((proposed < asked) | (proposed > asked))
        taken, wanted = asked[overruled], proposed[overruled]
        found = [np.where(np.isnan(taken + wanted), taken, wanted)]
        space, history = self._request.space, self._history
        axes = space.axes
        for column in np.flatnonzero(~axes.categorical & (axes.levels <= _MOST_LISTED_LEVELS)):
            parameter = history.parameters.get(space.keys[column])
            if parameter is None or not parameter.other_ranges():
                continue
            keys = [(space.names[column], end) for end in ("low", "high")]
            low, high = history.bounds.read(history.size, keys)[self._numbers].T
            narrow = np.flatnonzero(rows & ((low > axes.low[column]) | (high < axes.high[column])))
            narrow = narrow[-MAX_ARCHIVE:, None]
            levels = axes.low[column] + axes.step[column] * np.arange(axes.levels[column])
            half = axes.step[column] / 2
            row, level = np.nonzero((levels < low[narrow] - half) | (levels > high[narrow] + half))
            found.append(asked[narrow[row, 0]])
            found[-1][:, column] = levels[level]
        return np.vstack(found)

    def archive(self, epoch: int) -> Archive:
        """Of the trials from number `epoch` on."""
        outcomes, domain = self.outcomes, self.domain
        running = self._status == Status.RUNNING
        # Points over a range's width outside it tell little about the inside.
        near = ~_in_any_column((self._points < -1) | (self._points > 2))
        started = (self._numbers >= epoch) & near
        has_result = ~np.isnan(outcomes.values[self._numbers, 0])
        rows = np.flatnonzero(started & has_result)
        failed = np.flatnonzero(near & ~has_result & ~running)[-MAX_ARCHIVE:]
        rows = self._shortlist(rows)
        order = self._rank(rows)
        if len(rows) > MAX_ARCHIVE:
            best = order[: MAX_ARCHIVE // 2]
            latest = np.sort(order[len(best) :])[len(best) - MAX_ARCHIVE :]
            rows = rows[np.union1d(best, latest)]
            order = self._rank(rows)
        numbers, pending = self._numbers[rows], np.flatnonzero(running & near)
        points, features = self._filled(rows, rows[order]), self._features(rows)
        centre = features[order[0]] if len(order) and outcomes.values.shape[1] == 1 else None
        screen = Screen(
            domain,
            self.tried,
            numbers,
            features,
            outcomes.constraints[numbers],
            centre,
            self._numbers[failed],
            self._features(failed),
            len(failed) > 0 and self._rng.random() < 0.2,
            self._features(pending),
        )
        archive = Archive(
            number=self._request.number,
            domain=domain,
            screen=screen,
            numbers=numbers,
            points=points,
            features=features,
            values=outcomes.values[numbers],
            units=outcomes.units,
            constraints=outcomes.constraints[numbers],
            violation=outcomes.violation[numbers],
            stale=self._stale[rows],
            order=order,
            pending_points=self._filled(pending, rows[order]),
            pending_features=screen.pending_features,
            started=self._points[started],
            steps=(),
        )
        archive.steps = self._steps(archive, epoch)
        return archive

    def _shortlist(self, rows: np.ndarray) -> np.ndarray:
        """Drops, without a full sort, rows that are surely neither best nor latest."""
        numbers, outcomes = self._numbers[rows], self.outcomes
        if len(rows) <= MAX_ARCHIVE or outcomes.values.shape[1] > 1:
            return rows
        if outcomes.violation[numbers].any() or self._stale[rows].any():
            return rows
        values = outcomes.values[numbers, 0]
        kept = values <= np.partition(values, MAX_ARCHIVE // 2)[MAX_ARCHIVE // 2]
        kept[-MAX_ARCHIVE:] = True
        return np.asarray(rows[kept])

    def _rank(self, rows: np.ndarray) -> np.ndarray:
        numbers, outcomes = self._numbers[rows], self.outcomes
        return rank_order(outcomes.values[numbers], outcomes.violation[numbers], self._stale[rows])

    def _features(self, rows: np.ndarray) -> np.ndarray:
        if len(rows) == 0:
            return np.empty((0, len(self.domain.groups)))
        return self.domain.features(self._points[rows], self._active[rows])

    def _filled(self, rows: np.ndarray, ranked: np.ndarray) -> np.ndarray:
        """Absent parameters borrow a good trial's value, for operators that switch them on."""
        points, absent = self._points[rows], ~self._active[rows]
        for column in np.flatnonzero(absent.any(axis=0)):
            donors = ranked[self._active[ranked, column]]
            draws = self._rng.random(np.count_nonzero(absent[:, column]))
            if len(donors):
                draws = self._points[donors[(draws**3 * len(donors)).astype(int)], column]
            points[absent[:, column], column] = draws
        return points.clip(0, 1)

    def _steps(self, archive: Archive, epoch: int) -> list[Step]:
        request, notes = self._request, self._history.notes
        recent = slice(-_STEPS_KEPT, None)
        rows = dict(
            zip(archive.numbers[recent].tolist(), range(len(archive.numbers))[recent], strict=True)
        )
        steps = []
        for number, status in zip(
            self._numbers[recent].tolist(), self._status[recent].tolist(), strict=True
        ):
            note = notes.get(number)
            if note is None or number < epoch or note.algorithm != request.algorithm:
                continue
            if note.space == request.space.signature:
                running = status == Status.RUNNING
                steps.append(Step(number, note.choice, note.state, running, rows.get(number)))
        return steps[::-1]


def read_archive(study: Study, space: Space, rng: np.random.Generator) -> Archive:
    """The whole study, outside any trial."""
    history = History(study)
    history.update(backend.all_trials(study))
    return Reading(history, Request(history.size, "", space, {}, ()), rng).archive(epoch=0)


def _in_any_column(rare: np.ndarray) -> np.ndarray:
    """Looking along each short row is slow, so first see whether there is anything to find."""
    return np.asarray(rare.any(axis=1)) if rare.any() else np.zeros(len(rare), dtype=bool)


def _ran_to_end(asked: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Whether each trial was asked for all that its configuration holds.

    A failure may be an accident that cut the suggestions short. Two failures with the very same
    parameters are taken as the objective's own dead end.
    """
    whole = status == Status.COMPLETE
    if not (status > Status.COMPLETE).any():
        return np.asarray(whole)
    missing = np.isnan(asked)
    short = np.flatnonzero((status > Status.COMPLETE) & missing.any(axis=1) & ~missing.all(axis=1))
    if len(short) > 1:
        stops = np.where(missing[short], np.inf, asked[short])
        _, group, counts = np.unique(stops, axis=0, return_inverse=True, return_counts=True)
        whole[short] = counts[group.ravel()] > 1
    return whole
