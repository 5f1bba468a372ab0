"""What has been measured: the results themselves, whatever objectives are made of them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.offline.campaign.goals import Outcomes
from optuna_saea.offline.campaign.record import ROW, Campaign, goals_of, outcomes_of
from optuna_saea.offline.campaign.trials import add_trial, new_study
from optuna_saea.offline.errors import listing, rows_named, warn
from optuna_saea.study.reader import MAX_ARCHIVE

_LEAP = 0.15  # Of the measured range.


def named(trials: Sequence[FrozenTrial]) -> str:
    if all(ROW in trial.user_attrs for trial in trials):
        return rows_named(trial.user_attrs[ROW] for trial in trials)
    return f"trial {listing([trial.number for trial in trials])}"


class Measurements:
    def __init__(self, study: optuna.Study) -> None:
        self._source, self.campaign = study, Campaign.of(study)
        self.goals = goals = goals_of(study, self.campaign)
        self.trials = study.get_trials(deepcopy=False)
        #: By trial number.
        self.outcomes = {t.number: own for t in self.trials if (own := outcomes_of(t, goals))}
        self._columns = {
            name: np.array([own[name] for own in self.outcomes.values()], dtype=float)
            for name in goals.columns
        }
        complete = (trial for trial in self.trials if trial.state == TrialState.COMPLETE)
        if told := [trial for trial in complete if trial.number not in self.outcomes]:
            warn(
                f"Targets and limits need the results themselves, so {named(told)} counts as "
                "running. Enter its results in the table."
            )

    @cached_property
    def study(self) -> optuna.Study:
        """One whose values are the measured columns, with the same trial numbers."""
        goals = self.goals
        if not goals.limits and [each.name for each in goals.objectives] == goals.measured:
            return self._source
        maximized = {each.column for each in goals.objectives if each.maximize}
        study = new_study({name: name in maximized for name in goals.measured})
        for trial in self.trials:
            own = self.outcomes.get(trial.number)
            values = own and [own[name] for name in goals.measured]
            add_trial(study, trial.params, trial.distributions, self.state_of(trial), values=values)
        return study

    def state_of(self, trial: FrozenTrial) -> TrialState:
        if trial.number in self.outcomes:
            return TrialState.COMPLETE
        has_failed = trial.state in (TrialState.FAIL, TrialState.PRUNED)
        return TrialState.FAIL if has_failed else TrialState.RUNNING

    def eligible(self) -> Iterator[tuple[FrozenTrial, np.ndarray]]:
        """The experiments that keep to the limits and the ranges, with their losses."""
        inputs = self.campaign.region.inputs if self.campaign else {}
        for number, own in self.outcomes.items():
            trial = self.trials[number]
            is_inside = all(
                each.holds(trial.params[n]) for n, each in inputs.items() if n in trial.params
            )
            is_feasible = (
                not self.goals.violation(own) and max(trial.constraints.values(), default=0) <= 0
            )
            if is_inside and is_feasible:
                yield trial, self.goals.losses(own)

    @cached_property
    def _spreads(self) -> dict[str, float]:
        finite = {name: own[np.isfinite(own)] for name, own in self._columns.items()}
        return {name: float(np.ptp(own)) if len(own) else 0 for name, own in finite.items()}

    @cached_property
    def loss_scales(self) -> np.ndarray:
        return np.array([self._spreads[each.column] or 1 for each in self.goals.objectives])

    def relative_violation(self, outcomes: Outcomes) -> np.ndarray:
        """In which limits of any unit weigh alike."""
        parts = (
            each.violation(outcomes) / (self._spreads[each.column] or 1)
            for each in self.goals.limits
        )
        return np.asarray(sum(parts))

    def warn_of_leaps(self, predicted: Outcomes) -> None:
        for name in self.goals.measured:
            own, known = np.asarray(predicted[name]), self._columns[name]
            beyond = max(own.max() - known.max(), known.min() - own.min())
            if beyond > _LEAP * self._spreads[name] > 0:
                warn(
                    f"The predicted {name} goes far beyond every experiment. "
                    f"Check it before you rely on it."
                )

    def warn_of_unfitted(self, fitted: Collection[int]) -> None:
        if len(fitted) >= MAX_ARCHIVE < len(self.outcomes):
            warn(
                f"Of {len(self.outcomes):,} results, the models see "
                f"the best and the latest {MAX_ARCHIVE:,}."
            )
        elif self.campaign and (others := sorted(self.outcomes.keys() - fitted)):
            trials = [self.trials[number] for number in others]
            warn(f"Counted as failed, for a result vastly worse than all others: {named(trials)}.")

    def warn_of_sums(self) -> None:
        for each in self.campaign.region.sums if self.campaign else []:
            if not each.stated:
                warn(
                    f"Columns {listing(each.inputs + each.others)} move together: they add up to "
                    f"{each.total:g}, and that sum is kept."
                )
