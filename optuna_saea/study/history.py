"""A study's trials as tables, one row a trial number. A cache: each finished trial is read once."""

from __future__ import annotations

import enum
import math
import weakref
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.study import backend, notes
from optuna_saea.study.parameter import Numeric, Parameter, kind_of


class Status(enum.IntEnum):
    RUNNING = 1
    COMPLETE = 2
    PRUNED = 3
    FAILED = 4


_STATUS = {
    TrialState.RUNNING: Status.RUNNING,
    TrialState.COMPLETE: Status.COMPLETE,
    TrialState.PRUNED: Status.PRUNED,
    TrialState.FAIL: Status.FAILED,
}


def signs_of(study: Study) -> np.ndarray:
    """Values times these are to be minimised."""
    return np.array([-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions])


def objective_names(study: Study) -> list[str]:
    return study.metric_names or [f"objective {i}" for i in range(len(study.directions))]


class Table:
    """Grows in both directions, and reads as NaN where nothing was written."""

    def __init__(self) -> None:
        self.columns: dict[Any, int] = {}
        self._cells = np.full((64, 8), np.nan)

    def write(self, row: int, cells: Mapping[Any, float]) -> None:
        places = [self.columns.setdefault(key, len(self.columns)) for key in cells]
        self._reserve(row + 1)
        self._cells[row] = np.nan
        self._cells[row, places] = list(cells.values())

    def read(self, n_rows: int, keys: Sequence[Hashable]) -> np.ndarray:
        self._reserve(n_rows)
        return self._cells[:n_rows].take([self.columns.get(key, -1) for key in keys], axis=1)

    def _reserve(self, n_rows: int) -> None:
        height, width = self._cells.shape
        # The last column stays empty: unknown keys read from it.
        more_rows = n_rows if n_rows > height else 0
        more_columns = len(self.columns) + 1 if len(self.columns) >= width else 0
        if more_rows or more_columns:
            padding = ((0, more_rows), (0, more_columns))
            self._cells = np.pad(self._cells, padding, constant_values=np.nan)


class History:
    def __init__(self, study: Study) -> None:
        storage, self._study_id = backend.identity(study)
        self._storage = weakref.ref(storage)
        self.size = 0
        self.signs = signs_of(study)
        self.params, self.proposals, self.outcomes, self.constraints = (Table() for _ in range(4))
        self.parameters: dict[tuple[str, str], Parameter] = {}
        self.bounds = Table()  #: Of parameters on a grid, by (name, "low") and (name, "high").
        self.notes: dict[int, notes.Note] = {}
        self.curves: dict[int, dict[int, float]] = {}  #: Intermediate values, where reported.
        self._last_key: dict[str, tuple[str, str]] = {}
        self._finished: set[int] = set()
        self._settled = 0  # All trials below this number are finished.
        self._running: dict[int, tuple[int, object]] = {}
        self._witness: FrozenTrial | None = None

    def describes(self, study: Study, trials: list[FrozenTrial]) -> bool:
        """In-memory studies share one id, and a database reuses a deleted study's."""
        storage, study_id = backend.identity(study)
        if storage is not self._storage() or study_id != self._study_id:
            return False
        seen = self._witness
        return seen is None or (
            seen.number < len(trials) and trials[seen.number].datetime_start == seen.datetime_start
        )

    def update(self, trials: list[FrozenTrial], skip: int | None = None) -> bool:
        """Read what is new, and say whether anything was."""
        changed = False
        while self._settled in self._finished:
            self._settled += 1
        for trial in [t for t in trials[self._settled :] if t.number not in self._finished]:
            number = trial.number
            if trial.state == TrialState.WAITING or number == skip:
                continue
            if trial.state == TrialState.RUNNING:
                progress = len(trial.params), trial.system_attrs.get(notes.KEY)
                if self._running.get(number) == progress:
                    continue
                self._running[number] = progress
            else:
                self._running.pop(number, None)
                self._finished.add(number)
            self._read(trial)
            changed = True
        return changed

    def search_space(self) -> dict[str, BaseDistribution]:
        """Every parameter that any trial has used and that has more than one value."""
        in_time = sorted(self.parameters.items(), key=lambda item: item[1].last_number)
        latest = {name: parameter for (name, _), parameter in in_time}
        space = {name: latest[name].current() for name in sorted(latest)}
        return {
            name: distribution for name, distribution in space.items() if not distribution.single()
        }

    def latest_values(self, keys: Sequence[tuple[str, str]]) -> dict[str, float]:
        """Each parameter's value in the last trial that has one."""
        values = {}
        for key in keys:
            column = self.params.read(self.size, [key])[:, 0]
            values[key[0]] = float(column[~np.isnan(column)][-1])
        return values

    def _read(self, trial: FrozenTrial) -> None:
        number, status = trial.number, _STATUS[trial.state]
        self.size, self._witness = max(self.size, number + 1), trial
        cells, bounds = {}, {}
        for name, distribution in trial.distributions.items():
            key = self._record(number, name, distribution)
            cells[key] = distribution.to_internal_repr(trial.params[name])
            if isinstance(distribution, Numeric) and distribution.step:
                bounds[name, "low"], bounds[name, "high"] = distribution.low, distribution.high
        self.params.write(number, cells)
        self.bounds.write(number, bounds)

        outcome: dict[str | int, float] = {"status": status}
        if (note := notes.read_note(trial)) is not None:
            self.notes[number], outcome["epoch"] = note, note.epoch
        self.proposals.write(number, note.params if note else {})
        if status == Status.COMPLETE:
            outcome.update(enumerate(trial.values))
        if status in (Status.COMPLETE, Status.PRUNED):
            self.constraints.write(number, trial.constraints)
            if curve := trial.intermediate_values:
                self.curves[number] = curve
                if status == Status.PRUNED and math.isfinite(curve[step := max(curve)]):
                    outcome["step"], outcome["reported"] = step, curve[step]
        self.outcomes.write(number, outcome)

    def _record(self, number: int, name: str, distribution: BaseDistribution) -> tuple[str, str]:
        key = self._last_key.get(name)
        if key is not None and self.parameters[key].latest == distribution:
            self.parameters[key].record(number, distribution, is_latest=True)
            return key
        key = self._last_key[name] = name, kind_of(distribution)
        parameter = self.parameters.setdefault(key, Parameter(distribution))
        parameter.record(number, distribution, is_latest=False)
        return key
