"""Runs a study's sampler within a campaign's region.

The sampler works on a copy of the study. There each input has its grid, the last share of a sum is
left out, and a rule keeps the rest. The study itself holds the rows as they were written.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler

from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.campaign.record import Campaign
from optuna_saea.offline.campaign.region import Columns, Labels, Numbers, Region
from optuna_saea.offline.campaign.trials import add_trial, new_study
from optuna_saea.offline.errors import TableError
from optuna_saea.samplers.base import ArchiveSampler
from optuna_saea.study.allowed import Allowed, GuidedRule
from optuna_saea.study.parameter import Numeric

_MOST_LEVELS = 100_000  # A finer grid is searched as real numbers, and rounded to afterwards.
_MOST_ATTEMPTS = 100

#: An experiment's inputs, and the system attributes that its sampler left on it.
Proposal = tuple[dict[str, Any], dict[str, Any]]


def search(
    campaign: Campaign, measurements: Measurements, sampler: BaseSampler
) -> Iterator[Proposal]:
    region, goals = campaign.region, campaign.goals
    space = {
        name: _searched(own, campaign.covering[name], _seen(measurements, name, own))
        for name, own in region.inputs.items()
        if name not in region.balances
    }
    if isinstance(sampler, ArchiveSampler):
        sampler = sampler._copy_for(_rule(region, space, sampler._allowed), space)
    copy = new_study({each.name: each.maximize for each in goals.objectives}, sampler=sampler)
    for trial in measurements.trials:
        fields: dict[str, Any] = {"system_attrs": dict(trial.system_attrs)}
        if outcomes := measurements.outcomes.get(trial.number):
            # The square of a distance has no kink at the target, which models would round off.
            fields["values"] = [
                each.value(outcomes) ** (1 if each.target is None else 2)
                for each in goals.objectives
            ]
        params = {name: trial.params[name] for name in space if name in trial.params}
        own = space if len(params) == len(space) else {name: space[name] for name in params}
        add_trial(copy, params, own, measurements.state_of(trial), **fields)
    while True:
        for _ in range(_MOST_ATTEMPTS):
            asked = copy.ask(space)
            if region.holds(params := _settled(region, asked.params)):
                break
        else:
            raise TableError("The sampler finds no experiment that keeps the sums on these grids.")
        yield params, copy.get_trials(deepcopy=False)[-1].system_attrs


def _seen(measurements: Measurements, name: str, own: Labels | Numbers) -> set[Any]:
    trials = measurements.trials if isinstance(own, Numbers) and own.choices else []
    return {trial.params[name] for trial in trials if name in trial.params}


def _searched(
    own: Labels | Numbers, covering: BaseDistribution, seen: set[Any]
) -> BaseDistribution:
    if isinstance(own, Labels):
        return covering
    if own.choices is not None:
        return CategoricalDistribution(sorted(seen.union(own.nearest(own.choices))))
    assert isinstance(covering, Numeric)
    scale = math.log if own.log else float
    low, high, width = own.low, own.high, scale(own.high) - scale(own.low)
    # Samplers drop trials from over a width outside the range, so the rule must narrow it instead.
    if max(scale(low) - scale(covering.low), scale(covering.high) - scale(high)) > width:
        wide = own.widened(covering.low, covering.high)
        low, high = wide.low, wide.high
    if own.log or own.step is None or (high - low) / own.step > _MOST_LEVELS:
        kind: Any = IntDistribution if own.whole else FloatDistribution
        return kind(low, high, log=own.log)
    if own.whole:
        return IntDistribution(int(low), int(high), step=int(own.step))
    return FloatDistribution(low, high, step=own.step)


def _settled(region: Region, params: Mapping[str, Any]) -> dict[str, Any]:
    columns = region.nearest(region.completed({name: [value] for name, value in params.items()}))
    return {name: value for name, (value,) in columns.items()}


def _rule(
    region: Region, space: Mapping[str, BaseDistribution], users: Allowed | None
) -> Allowed | None:
    narrowed = {n: region.inputs[n] for n, d in space.items() if _narrows(region.inputs[n], d)}
    if not (narrowed or region.sums or users):
        return None
    balances = {
        name: own for name in region.balances if isinstance(own := region.inputs[name], Numbers)
    }

    def allowed(params: dict[str, Any]) -> bool:
        full = region.completed(params)
        return (
            all(own.holds(full[name]) for name, own in narrowed.items())
            and all(
                own.holds(full[name]) and own.is_on_grid(full[name])
                for name, own in balances.items()
            )
            and all(each.holds(sum(full[name] for name in each.inputs)) for each in region.sums)
            and (users is None or users(_settled(region, params) if balances else params))
        )

    def nearest(columns: Columns) -> Mapping[str, Sequence[Any]]:
        return region.nearest(region.completed(columns))

    return GuidedRule(allowed, nearest)


def _narrows(own: Labels | Numbers, searched: BaseDistribution) -> bool:
    if isinstance(searched, CategoricalDistribution):
        return len(searched.choices) > len(own.choices or ())
    assert isinstance(own, Numbers)
    assert isinstance(searched, Numeric)
    is_off_grid = own.log and own.step != searched.step
    return is_off_grid or (own.low, own.high) != (searched.low, searched.high)
