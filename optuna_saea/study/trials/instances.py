"""The trials that reported on instances, and the one model of them.

`race` declares its instances. In other studies they are told from a learning curve by `curves.py`.

Shapes: n rows of the facts, k rows that are modelled, K instances, F features.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optuna_saea.study.trials.curves import find_instances
from optuna_saea.study.trials.facts import Facts
from optuna_saea.study.trials.history import Status
from optuna_saea.study.trials.link import ResultLink
from optuna_saea.study.trials.placement import Placement
from optuna_saea.surrogates.instances.model import InstanceModel, Reports
from optuna_saea.surrogates.kinds import find_gap

_N_NEEDED = 10  # The best whole trials, which even the model of a long study takes.


@dataclass(frozen=True)
class Instances:
    reports: np.ndarray  #: (n, K), NaN where an instance did not run, infinite for a penalty.
    results: np.ndarray  #: (n,), to minimise. NaN unless the trial ran to its end.
    #: (n,), the trials that ended after only some instances, pruned or with a value.
    stopped: np.ndarray
    #: (n,), the row of the later trial that took over its reports, or else its own.
    successors: np.ndarray
    sign: float

    @cached_property
    def whole(self) -> np.ndarray:
        """Marks the trials (n,) with a finite report on every instance, and a finite result."""
        return np.asarray(np.isfinite(self.reports).all(axis=1) & np.isfinite(self.results))

    @cached_property
    def link(self) -> ResultLink | None:
        if not self.whole.any():
            return None
        return ResultLink(self.reports[self.whole], self.results[self.whole], self.sign)

    def modelled(self, placement: Placement) -> np.ndarray:
        """Returns the rows (k,) that the model takes, also those with a result but no instances."""
        is_finite = ~np.isinf(self.reports).any(axis=1)
        is_latest = self.successors == np.arange(len(self.stopped))
        is_telling = (self.stopped & is_latest) | np.isfinite(self.results)
        return np.flatnonzero(is_telling & is_finite & placement.near)

    def as_losses(self, rows: np.ndarray, placement: Placement) -> Reports:
        """Returns the reports of these `rows` (k,) as losses for the model. It needs the link."""
        assert self.link is not None
        values = self.link.direction * self.reports[rows]
        lacks_reports = np.isnan(values).all(axis=1)
        means = np.where(lacks_reports, self.link.undo(self.results[rows]), np.nan)
        return Reports(placement.features(rows), placement.domain.groups, values, means)


def read_instances(facts: Facts, results: np.ndarray) -> Instances | None:
    """Returns the reports on instances, or None if no trial made any.

    `results` (n,) are to minimise, without penalties.
    """
    sign = float(facts.signs[0])
    numbers = facts.numbers.tolist()
    pruned = facts.status == Status.PRUNED
    reports = facts.raced
    if len(facts.curves) > len(facts.races):
        curves = [None if n in facts.races else facts.curves.get(n) for n in numbers]
        found = find_instances(curves, results, pruned & np.isfinite(facts.reported), sign)
        if found is not None and reports.shape[1] == 0:
            reports = found
        elif found is not None and found.shape == reports.shape:
            reports = np.fmin(reports, found)
    if reports.shape[1] == 0:
        return None

    ran = ~np.isnan(reports)
    has_ended = pruned | (facts.status == Status.COMPLETE)
    is_cut_short = ran.any(axis=1) & (pruned | ~ran.all(axis=1))
    stopped = has_ended & is_cut_short
    successors = np.arange(len(numbers))
    for number, race in sorted(facts.races.items(), reverse=True):
        if race.continues is not None:
            earlier, later = facts.numbers.searchsorted([race.continues, number])
            if later < len(numbers) and numbers[earlier] == race.continues and has_ended[later]:
                successors[earlier] = successors[later]
    reports = np.where(_penalties(reports) | _penalties(-reports), np.inf, reports)
    return Instances(reports, np.where(stopped, np.nan, results), stopped, successors, sign)


def _penalties(reports: np.ndarray) -> np.ndarray:
    """Returns a mask (n, K) of the reports that dwarf the others, unless that is only the level of
    their instances."""
    highest_real, _ = find_gap(reports.ravel())
    is_beyond = reports > highest_real
    is_mixed = is_beyond.any(axis=0) & (reports <= highest_real).any(axis=0)
    return np.asarray(is_beyond & is_mixed.any())


class InstanceFit:
    """Models the finished trials, in terms of the facts' rows and the objective's results.

    Raises:
        LinAlgError: The model could not be fitted.
    """

    def __init__(self, instances: Instances, rows: np.ndarray, placement: Placement) -> None:
        assert instances.link is not None
        self.instances = instances
        self.link = instances.link
        self.rows = rows  #: (k,)
        self._is_rival = (placement.current & ~placement.elsewhere)[rows]
        results = np.where(self._is_rival, instances.results[rows], np.nan)
        best = np.argsort(results, kind="stable")[:_N_NEEDED]
        self.model = InstanceModel(instances.as_losses(rows, placement), best.tolist())

    def results(self, scores: np.ndarray) -> np.ndarray:
        """Returns the results, to minimise, that the model's scores stand for."""
        return self.link.results(self.model.scoring.undo(scores))

    def by_row(self, numbers: np.ndarray) -> np.ndarray:
        """Returns the model's `numbers` (k,) by row (n,). A continued trial has its successor's."""
        spread = np.full(len(self.instances.stopped), np.nan)
        spread[self.rows] = numbers
        return np.asarray(spread[self.instances.successors])

    @cached_property
    def trust(self) -> np.ndarray:
        """Returns the share (n,) of the scores' variance that is known of each trial."""
        doubt = self.model.deviations**2
        return self.by_row(1 - doubt / (self.model.scores.var() + doubt + 1e-300))

    def challenger(
        self, among: np.ndarray, rival: int | None, can_wait: bool
    ) -> tuple[int, float] | None:
        """Returns the row of the stopped trial that looks best in the mask `among` (n,), and its
        chance to beat the trial in the row `rival`. Returns None if there is no such trial."""
        taken = self.rows[self.model.rows]
        places = np.flatnonzero((among & self.instances.stopped)[taken])
        if len(places) == 0:
            return None
        place = self.model.rows[places[self.model.process.trial_means[places].argmin()]]
        if rival is None:
            return int(self.rows[place]), 1.0
        if rival not in taken:
            return None
        chance = self.model.chance_to_beat(int(place), int(self.rows.searchsorted(rival)), can_wait)
        return int(self.rows[place]), chance
