"""What each trial cost: its run time, or the user attribute that `cost=` names."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np
from optuna.trial import FrozenTrial

from optuna_saea.study import notes
from optuna_saea.study.reading import Reading
from optuna_saea.study.sampling.attributes import AttributeLog, Warn
from optuna_saea.study.trials.facts import Facts
from optuna_saea.study.trials.history import Status
from optuna_saea.surrogates.cost import Costs

DURATION = "duration"
_SHORTEST = 1e-4  # Seconds. `create_trial` gives an imported trial no time at all.
#: The mean time of the trials that start and end in one second, for storages that keep no less.
_UNDER_A_SECOND = 1 / 3


class CostLog(AttributeLog):
    """Caches the costs. Like the history, it reads each finished trial once."""

    def __init__(self, name: str, warn: Warn) -> None:
        super().__init__("cost", name, warn)
        self._logarithms: dict[int, float] = {}

    def read(self, trial: FrozenTrial) -> None:
        cost = _seconds(trial) if self._name == DURATION else self.attribute(trial)
        if cost is None:
            return
        if isinstance(cost, bool) or not isinstance(cost, Real) or cost < 0:
            self.reject(trial, "a number that is not negative")
        elif cost < math.inf and cost != 0:
            self._logarithms[trial.number] = math.log(cost)

    def costs_of(self, reading: Reading) -> Costs | None:
        """Returns the known costs of the trials near today's space, or None if there are none."""
        placement = reading.placement
        numbers = reading.facts.numbers.tolist()
        logarithms = np.array([self._logarithms.get(number, np.nan) for number in numbers])
        rows = np.flatnonzero(placement.near & ~np.isnan(logarithms))
        if len(rows) == 0:
            return None
        cut_short = np.isnan(reading.outcomes.objectives[:, 0]) | reading.outcomes.estimated
        if self._name == DURATION:
            shares = np.array([_share_run(reading.facts, number) for number in numbers])
            logarithms -= np.log(np.nan_to_num(shares, nan=1.0))
            cut_short &= np.isnan(shares) | (reading.facts.status == Status.FAILED)
        return Costs(placement.features(rows), logarithms[rows], cut_short[rows])


def _seconds(trial: FrozenTrial) -> float | None:
    """Returns how long the trial ran, or None for one that was imported without a time."""
    seconds = trial.duration.total_seconds() if trial.duration else 0
    if seconds >= _SHORTEST:
        return seconds
    is_whole_second = trial.datetime_start is not None and trial.datetime_start.microsecond == 0
    return _UNDER_A_SECOND if is_whole_second and notes.read_note(trial) else None


def _share_run(facts: Facts, number: int) -> float:
    """Returns the share of its race's instances that a trial ran itself, or NaN if it ran none."""
    race = facts.races.get(number)
    count = 0 if race is None else facts.n_runs(number)
    return count / race.instances if race and count > 0 else math.nan
