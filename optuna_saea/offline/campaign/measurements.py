"""What has been measured: the results themselves, whatever objectives are made of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np
import optuna
import pandas as pd
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.offline.campaign.goals import Outcomes
from optuna_saea.offline.campaign.record import ROW, Campaign, goals_of, outcomes_of
from optuna_saea.offline.campaign.relations import announce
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
        if not isinstance(study, optuna.Study):
            raise TypeError(
                "`study` must be an Optuna study. `study_from_table` makes one of a table."
            )
        self._source, self.campaign = study, Campaign.of(study)
        self.goals = goals = goals_of(study, self.campaign)
        self.trials = study.get_trials(deepcopy=False)
        #: By trial number.
        self.outcomes = {t.number: own for t in self.trials if (own := outcomes_of(t, goals))}
        self._columns = {
            name: np.array([own[name] for own in self.outcomes.values()], float)
            for name in goals.columns
        }
        finite = {name: own[np.isfinite(own)] for name, own in self._columns.items()}
        self._spreads = {
            name: float(np.ptp(own)) if len(own) else 0 for name, own in finite.items()
        }
        self.loss_scales = np.array([self._spreads[each.column] or 1 for each in goals.objectives])
        complete = (trial for trial in self.trials if trial.state == TrialState.COMPLETE)
        if told := [trial for trial in complete if trial.number not in self.outcomes]:
            warn(
                f"Targets and limits need the results themselves, so {named(told)} counts as "
                "running. Enter its results in the table."
            )

    @cached_property
    def _replicates(self) -> list[list[FrozenTrial]]:
        groups = defaultdict(list)
        for trial in map(self.trials.__getitem__, self.outcomes):
            groups[tuple(trial.params.values()) if self.campaign else trial.number].append(trial)
        return list(groups.values())

    def _mean(self, trials: list[FrozenTrial], errors: int = 0) -> Outcomes:
        """With so many of its standard errors."""
        if len(trials) == 1:
            return self.outcomes[trials[0].number]
        own = {name: [self.outcomes[t.number][name] for t in trials] for name in self._columns}
        return {
            n: float(np.mean(v) + errors * np.std(v) / (len(v) - 1) ** 0.5) for n, v in own.items()
        }

    @cached_property
    def pooled(self) -> list[tuple[FrozenTrial, Outcomes | None]]:
        """The trials, with two in the place of a setting's replicates: one standard error either
        side of their mean. So searches, which favour the best rows, cannot chase a lucky one."""
        has_room = sum(min(len(trials), 2) for trials in self._replicates) <= MAX_ARCHIVE
        kept = {}
        for trials in self._replicates:
            kept[trials[0].number] = self._mean(trials, -has_room)
            if has_room:
                kept[trials[-1].number] = self._mean(trials, 1)
        return [
            (t, kept.get(t.number))
            for t in self.trials
            if t.number in kept or t.number not in self.outcomes
        ]

    def study_of_results(self, pooled: bool) -> optuna.Study:
        """One whose values are the measured columns."""
        if self.campaign is None:
            return self._source
        goals = self.goals
        maximized = {each.column for each in goals.objectives if each.maximize}
        study = new_study({name: name in maximized for name in goals.measured})
        for trial, own in (
            self.pooled if pooled else ((t, self.outcomes.get(t.number)) for t in self.trials)
        ):
            values = own and [own[name] for name in goals.measured]
            add_trial(study, trial.params, trial.distributions, self.state_of(trial), values=values)
        return study

    def state_of(self, trial: FrozenTrial) -> TrialState:
        if trial.number in self.outcomes:
            return TrialState.COMPLETE
        has_failed = trial.state in (TrialState.FAIL, TrialState.PRUNED)
        return TrialState.FAIL if has_failed else TrialState.RUNNING

    def eligible(self) -> Iterator[tuple[list[FrozenTrial], np.ndarray]]:
        """The replicates of each setting within limits and ranges, and their mean's losses."""
        inputs = self.campaign.region.inputs if self.campaign else {}
        for trials in self._replicates:
            own, params = self._mean(trials), trials[0].params
            is_inside = all(each.holds(params[n]) for n, each in inputs.items() if n in params)
            constraints = (
                self.goals.constraints(own) if self.goals.limits else trials[0].constraints
            )
            if is_inside and max(constraints.values(), default=0) <= 0:
                yield trials, self.goals.losses(own)

    def relative_violation(self, outcomes: Outcomes) -> np.ndarray:
        """In which limits of any unit weigh alike."""
        limits, spreads = self.goals.limits, self._spreads
        return np.asarray(
            sum(each.violation(outcomes) / (spreads[each.column] or 1) for each in limits)
        )

    def warn_of_leaps(self, predicted: Outcomes) -> None:
        for name in self.goals.measured:
            own, known = np.asarray(predicted[name]), self._columns[name]
            beyond = max(own.max() - known.max(), known.min() - own.min())
            if beyond > _LEAP * self._spreads[name] > 0:
                warn(f"The predicted {name} goes far beyond every experiment. Check it first.")

    def warn_of_search(self, fitted: Collection[int]) -> None:
        """`fitted` are the places in `pooled` of the results that it sees."""
        if self.campaign:
            frame = pd.DataFrame([self.trials[n].params for n in self.outcomes], dtype=object)
            announce(self.campaign.region, frame)
        results = {at: trial for at, (trial, own) in enumerate(self.pooled) if own}
        if len(fitted) >= MAX_ARCHIVE < len(results):
            warn(
                f"Of {len(results):,} settings, the search sees "
                f"the best and the latest {MAX_ARCHIVE:,}."
            )
        elif self.campaign and (others := [results[at] for at in results.keys() - fitted]):
            warn(f"Counted as failed, for a result vastly worse than all others: {named(others)}.")
