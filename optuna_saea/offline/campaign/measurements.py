"""What has been measured: the results themselves, whatever objectives are made of them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.answers.view import StudyView
from optuna_saea.offline.campaign.goals import Outcomes
from optuna_saea.offline.campaign.record import RESULTS, ROW, Campaign, goals_of
from optuna_saea.offline.campaign.trials import add_trial, new_study
from optuna_saea.offline.errors import listing, rows_named, warn
from optuna_saea.study.declared.limits import CONSTRAINT_PREFIX
from optuna_saea.study.declared.reports import read_measures
from optuna_saea.study.sampling.reader import MAX_ARCHIVE

_LEAP = 0.15  # Of the measured range.


def named(trials: Sequence[FrozenTrial]) -> str:
    if all(ROW in trial.user_attrs for trial in trials):
        return rows_named(trial.user_attrs[ROW] for trial in trials)
    return f"trial {listing([trial.number for trial in trials])}"


class Measurements:
    def __init__(self, study: optuna.Study) -> None:
        self.goals = goals = goals_of(study)
        self.source = study
        self.campaign = Campaign.of(study)
        self.trials = study.get_trials(deepcopy=False)
        complete = [trial for trial in self.trials if trial.state == TrialState.COMPLETE]
        #: By trial number. NaN marks a limit's measure that could not be taken.
        self.outcomes = {t.number: own for t in complete if (own := self._outcomes_of(t))}
        frame = pd.DataFrame(list(self.outcomes.values()), columns=goals.columns, dtype=float)
        finite = frame[np.isfinite(frame)]
        self._least = finite.min()
        self._most = finite.max()
        self.scales = (self._most - self._least).fillna(1).replace(0, 1).to_dict()
        self.loss_scales = np.array([self.scales[each.column] for each in goals.objectives])
        if told := [trial for trial in complete if trial.number not in self.outcomes]:
            warn(
                f"Targets and limits need the results themselves, so {named(told)} counts as "
                "running. Give them to `tell_results`, or to `report_measures` before `tell`."
            )

    def _outcomes_of(self, trial: FrozenTrial) -> dict[str, Any] | None:
        """None unless all were reported. A trial may have been told only its objectives' values."""
        stored = trial.user_attrs.get(RESULTS)
        names = self.goals.columns
        pairs = zip(self.goals.objectives, trial.values, strict=True)
        measures = read_measures(trial.user_attrs).items()
        needed = {each.column for each in self.goals.objectives}
        known = {n: value for n, value in measures if n not in needed or not math.isnan(value)}
        known |= (stored if isinstance(stored, dict) else {}) | trial.params
        known |= {each.column: value for each, value in pairs if each.target is None}
        return {name: known[name] for name in names} if known.keys() >= set(names) else None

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
        means = {}
        for name in self.goals.columns:
            own = np.array([self.outcomes[trial.number][name] for trial in trials])
            own = own if np.isnan(own).all() else own[~np.isnan(own)]
            means[name] = float(own.mean() + errors * own.std() / max(len(own) - 1, 1) ** 0.5)
        return means

    @cached_property
    def pooled(self) -> list[tuple[FrozenTrial, Outcomes | None]]:
        """The trials, with two in the place of a setting's replicates: one standard error either
        side of their mean. So searches, which favour the best rows, cannot chase a lucky one."""
        has_room = sum(min(len(trials), 2) for trials in self._replicates) <= MAX_ARCHIVE
        kept = {trials[0].number: self._mean(trials, -has_room) for trials in self._replicates}
        kept |= {trials[-1].number: self._mean(trials, 1) for trials in self._replicates * has_room}
        dropped = self.outcomes.keys() - kept
        return [(t, kept.get(t.number)) for t in self.trials if t.number not in dropped]

    def lacking(self, name: str) -> tuple[int, ...]:
        """The numbers of the finished trials in which this was not measured."""
        return tuple(number for number, own in self.outcomes.items() if math.isnan(own[name]))

    def study_of_results(self, names: Sequence[str], pooled: bool) -> optuna.Study:
        """One whose values are these measured columns. A trial that lacks one is running there."""
        if self.campaign is None:
            return self.source
        maximized = {each.column for each in self.goals.objectives if each.maximize}
        study = new_study({name: name in maximized for name in names})
        every = ((trial, self.outcomes.get(trial.number)) for trial in self.trials)
        for trial, own in self.pooled if pooled else every:
            values = own and [own[name] for name in names]
            state = self.state_of(trial)
            if values and any(map(math.isnan, values)):
                values = None
                state = TrialState.RUNNING
            add_trial(study, trial.params, trial.distributions, state, values=values)
        return study

    def state_of(self, trial: FrozenTrial) -> TrialState:
        if trial.number in self.outcomes:
            return TrialState.COMPLETE
        has_failed = trial.state in (TrialState.FAIL, TrialState.PRUNED)
        return TrialState.FAIL if has_failed else TrialState.RUNNING

    def eligible(self) -> Iterator[tuple[list[FrozenTrial], np.ndarray]]:
        """The replicates of each setting within limits and ranges, and their mean's losses."""
        inputs = self.campaign.region.inputs if self.campaign else {}
        view = StudyView(self.source)
        numbers = set(view.reading.facts.numbers[view.eligible].tolist())
        for trials in self._replicates:
            params = trials[0].params
            mean = self._mean(trials)
            if numbers.isdisjoint(trial.number for trial in trials) or self.goals.violation(mean):
                continue
            if all(each.holds(params[name]) for name, each in inputs.items() if name in params):
                yield trials, self.goals.losses(mean)

    def own_constraints(self, trial: FrozenTrial) -> dict[str, float]:
        """Those that stand for no limit, as it is today or as a campaign of version 1 named it."""
        old = (f"{name} at {end} " for name in self.goals.columns for end in ("least", "most"))
        ours = (CONSTRAINT_PREFIX, *(old if RESULTS in trial.user_attrs else ()))
        return {key: value for key, value in trial.constraints.items() if not key.startswith(ours)}

    def warn_of_leaps(self, predicted: Outcomes) -> None:
        for name in self.goals.measured:
            own = np.asarray(predicted[name])
            beyond = max(own.max() - self._most[name], self._least[name] - own.min())
            if beyond > _LEAP * (self._most[name] - self._least[name]) > 0:
                warn(f"The predicted {name} goes far beyond every experiment. Check it first.")

    def warn_of_search(self, fitted: Collection[int]) -> None:
        """`fitted` are the places in `pooled` of the results that it sees."""
        for caution in self.campaign.cautions if self.campaign else ():
            warn(caution)
        results = {at: trial for at, (trial, own) in enumerate(self.pooled) if own}
        if len(fitted) >= MAX_ARCHIVE < len(results):
            warn(f"Of {len(results):,} settings, the search sees the best and the latest only.")
        elif self.campaign and (others := [results[at] for at in results.keys() - fitted]):
            warn(f"Counted as failed, for a result vastly worse than all others: {named(others)}.")
