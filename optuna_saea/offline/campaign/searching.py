"""Runs a study's sampler within a campaign's region.

The sampler works on a copy of the study. There each input has its grid, replicates are pooled,
inputs that follow from others are left out, and a rule keeps the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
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
from optuna_saea.offline.campaign.region import Labels, Numbers, Region
from optuna_saea.offline.campaign.trials import add_trial, new_study
from optuna_saea.offline.errors import TableError
from optuna_saea.samplers.base import ArchiveSampler
from optuna_saea.study.allowed import Allowed, GuidedRule

_MOST_LEVELS = 100_000  # A finer grid is searched as real numbers, and rounded to afterwards.
_MOST_ATTEMPTS = 100


def search(
    campaign: Campaign, measurements: Measurements, sampler: BaseSampler
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Experiments' inputs, and the system attributes that their sampler left on them."""
    region, goals = campaign.region, campaign.goals
    space = {name: _searched(name, campaign, measurements) for name in region.free}
    if isinstance(sampler, ArchiveSampler):
        sampler = sampler._copy_for(_rule(region, space, sampler._allowed), space)
    copy = new_study({each.name: each.maximize for each in goals.objectives}, sampler=sampler)
    for trial, outcomes in measurements.pooled:
        notes = {key: each for key, each in trial.system_attrs.items() if "constraints" not in key}
        fields: dict[str, Any] = {"system_attrs": notes}
        if outcomes:
            # The square of a distance has no kink at the target, which models would round off.
            fields["values"] = [
                o.value(outcomes) ** (1 if o.target is None else 2) for o in goals.objectives
            ]
            fields["constraints"] = trial.constraints | goals.constraints(outcomes)
        params = {name: trial.params[name] for name in space if name in trial.params}
        own = space if len(params) == len(space) else {name: space[name] for name in params}
        add_trial(copy, params, own, measurements.state_of(trial), **fields)
    while True:
        attempts = (_settled(region, copy.ask(space).params) for _ in range(_MOST_ATTEMPTS))
        if not (params := next(filter(region.holds, attempts), {})):
            raise TableError("The sampler finds no experiment that keeps the sums on these grids.")
        yield params, copy.get_trials(deepcopy=False)[-1].system_attrs


def _searched(name: str, campaign: Campaign, measurements: Measurements) -> BaseDistribution:
    own: Labels | Numbers = campaign.region.inputs[name]
    covering: Any = campaign.covering[name]
    if isinstance(own, Labels):
        return campaign.covering[name]
    if own.choices is not None:
        seen = {trial.params[name] for trial in measurements.trials if name in trial.params}
        return CategoricalDistribution(sorted(seen.union(own.nearest(own.choices))))
    scale = math.log if own.log else float
    low, high, width = own.low, own.high, scale(own.high) - scale(own.low)
    # Samplers drop trials from over a width outside the range, so the rule must narrow it instead.
    if max(scale(low) - scale(covering.low), scale(covering.high) - scale(high)) > width:
        return campaign.covering[name]
    kind: Any = IntDistribution if own.whole else FloatDistribution
    if own.log or own.step is None or (high - low) / own.step > _MOST_LEVELS:
        return kind(low, high, log=own.log)
    return kind(low, high, step=int(own.step) if own.whole else own.step)


def _settled(region: Region, params: Mapping[str, Any]) -> dict[str, Any]:
    columns = region.nearest(region.completed({name: [value] for name, value in params.items()}))
    return {name: value for name, (value,) in columns.items()}


def _rule(region: Region, space: Mapping[str, Any], users: Allowed | None) -> Allowed | None:
    checked = {
        n: own
        for n, own in region.inputs.items()
        if n in region.balances or (n in space and _narrows(own, space[n]))
    }
    if not (checked or region.sums or users):
        return None

    def allowed(params: dict[str, Any]) -> bool:
        full = region.completed(params)
        return (
            all(
                own.holds(full[name]) and own.is_on_grid(full[name])
                for name, own in checked.items()
            )
            and all(each.holds(sum(full[name] for name in each.inputs)) for each in region.sums)
            and (
                users is None
                or users(params if len(space) == len(region.inputs) else _settled(region, params))
            )
        )

    return GuidedRule(allowed, lambda columns: region.nearest(region.completed(columns)))


def _narrows(own: Any, searched: Any) -> bool:
    if isinstance(searched, CategoricalDistribution):
        return len(searched.choices) > len(own.choices)
    is_off_grid = own.log and own.step != searched.step
    return is_off_grid or (own.low, own.high) != (searched.low, searched.high)
