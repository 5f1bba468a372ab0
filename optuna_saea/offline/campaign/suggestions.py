"""The experiments to run next, from a study's sampler within its campaign's region."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from optuna_saea.checks import check_int
from optuna_saea.offline.campaign.forecast import Forecast, choose
from optuna_saea.offline.campaign.goals import Goals, Outcomes
from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.campaign.record import COLUMNS_KEY, Campaign, Proposals, search_space
from optuna_saea.offline.campaign.region import Labels, Region
from optuna_saea.offline.campaign.trials import add_trial, new_study
from optuna_saea.offline.errors import TableError, listing, progress, warn
from optuna_saea.offline.sheets.columns import DEVIATION, PREDICTED
from optuna_saea.samplers.base import ArchiveSampler
from optuna_saea.study.allowed import Allowed, GuidedRule
from optuna_saea.study.notes import read_note
from optuna_saea.study.reader import read_archive
from optuna_saea.study.space import Space

_REMARKS = {
    "startup": "Exploratory, since the sampler has too few results to follow a model",
    "repeat": "Already in the table, since no untried experiment is left",
}
_MOST_LEVELS = 100_000  # A finer grid is searched as real numbers, and rounded to afterwards.
_MOST_ATTEMPTS = 100


def suggest(
    study: optuna.Study, n: int = 1, *, std: bool = False, show_progress_bar: bool = False
) -> pd.DataFrame:
    """The next `n` experiments: each input, then "predicted NAME" for each objective and limit.

    The index holds the numbers of the new, running trials, for `study.tell`. Predictions are those
    of `optuna_saea.predict`, and need three results.

    Args:
        study: From `study_from_table`, or any other. Its sampler makes the proposals.
        n: How many. A list to choose among may hold fewer.
        std: Also give each prediction's standard deviation, as "std NAME".
        show_progress_bar: Show one if it takes a while.
    """
    measurements, n = Measurements(study), check_int("n", n, 1)
    if not search_space(study):
        raise TableError("The study has no parameters to suggest.")
    forecast = Forecast.of(measurements)
    turns = progress(range(n), "Suggesting", show_progress_bar)
    numbers = [number for _, number in zip(turns, _asked(study, measurements), strict=False)]
    if not numbers:
        raise TableError("Every listed experiment is already running.")
    if len(numbers) < n:
        warn(f"The list has only {len(numbers)} experiments left.")
    every = study.get_trials(deepcopy=False)
    trials = [every[number] for number in numbers]
    notes = list(map(read_note, trials))
    for choice, remark in _REMARKS.items():
        if places := [at for at, note in enumerate(notes, 1) if note and note.choice == choice]:
            warn(f"{remark}: suggestion {listing(places)}.")
    frame = pd.DataFrame([trial.params for trial in trials], pd.Index(numbers, name="trial"))
    if forecast:
        found = forecast.at([trial.params for trial in trials])
        means = {name: mean for name, (mean, _) in found.items()}
        measurements.warn_of_leaps(means)
        _warn_of_limits(measurements.goals, means)
        parts = enumerate([PREDICTED, DEVIATION][: 1 + bool(std)])
        frame = frame.assign(**{start + n: found[n][at] for at, start in parts for n in found})
    if (campaign := measurements.campaign) and campaign.roles:
        roles = {name: role.value for name, role in campaign.roles.items()}
        frame.attrs[COLUMNS_KEY] = {"roles": roles, "units": campaign.units}
    return frame


def _warn_of_limits(goals: Goals, predicted: Outcomes) -> None:
    for limit, excess in goals.constraints(predicted).items():
        if places := (np.flatnonzero(excess > 0) + 1).tolist():
            warn(
                f"Predicted to break the limit of {limit}, by up to {excess.max():.3g}: "
                f"suggestion {listing(places)}. The search is testing where that limit lies."
            )


def _asked(study: optuna.Study, measurements: Measurements) -> Iterator[int]:
    """The numbers of new trials. Those that the user has enqueued come first."""
    campaign = measurements.campaign
    space = search_space(study) if campaign is None else dict(campaign.covering)
    while campaign is None or study.get_trials(False, [TrialState.WAITING]):
        yield study.ask(space).number
    if any(trial.state == TrialState.WAITING for trial in measurements.trials):
        measurements = Measurements(study)  # They are running now.
    propose = _search if campaign.candidates is None else choose
    for params, notes, attributes in propose(campaign, measurements, study.sampler):
        fields: Any = {"system_attrs": notes | {"fixed_params": params}, "user_attrs": attributes}
        study.add_trial(optuna.create_trial(state=TrialState.WAITING, **fields))
        yield study.ask(space).number


def _search(campaign: Campaign, measurements: Measurements, sampler: BaseSampler) -> Proposals:
    """The sampler works on a copy of the study. There each input has its grid, replicates are
    pooled, inputs that follow from others are left out, and a rule keeps the rest."""
    region, goals = campaign.region, campaign.goals
    free = (name for name in region.inputs if name not in region.balances | region.links)
    space = {name: _searched(name, campaign, measurements) for name in free}
    if isinstance(sampler, ArchiveSampler):
        sampler = sampler._copy_for(_rule(region, space, sampler._allowed), space)
    copy = new_study({each.name: each.maximize for each in goals.objectives}, sampler=sampler)
    for trial, outcomes in measurements.pooled:
        notes = {key: each for key, each in trial.system_attrs.items() if "constraints" not in key}
        fields: dict[str, Any] = {"system_attrs": notes}
        if outcomes:
            # The square of a distance has no kink at the target, which models would round off.
            values = ((each.value(outcomes), each.target) for each in goals.objectives)
            fields["values"] = [value if target is None else value**2 for value, target in values]
            fields["constraints"] = measurements.constraints_of(trial, outcomes)
        params = {name: trial.params[name] for name in space if name in trial.params}
        own = space if len(params) == len(space) else {name: space[name] for name in params}
        add_trial(copy, params, own, measurements.state_of(trial), **fields)
    archive = read_archive(copy, Space(space), np.random.default_rng(0))
    measurements.warn_of_search(archive.numbers.tolist())
    while True:
        attempts = (_settled(region, copy.ask(space).params) for _ in range(_MOST_ATTEMPTS))
        if not (params := next(filter(region.holds, attempts), {})):
            raise TableError("The sampler finds no experiment that keeps the sums on these grids.")
        yield params, copy.get_trials(deepcopy=False)[-1].system_attrs, {}


def _searched(name: str, campaign: Campaign, measurements: Measurements) -> Any:
    own = campaign.region.inputs[name]
    covering: Any = campaign.covering[name]
    if isinstance(own, Labels):
        return covering
    if own.choices is not None:
        seen = {trial.params[name] for trial in measurements.trials if name in trial.params}
        return CategoricalDistribution(sorted(seen.union(own.nearest(own.choices))))
    scale = math.log if own.log else float
    low, high, width = own.low, own.high, scale(own.high) - scale(own.low)
    # Samplers drop trials from over a width outside the range, so the rule must narrow it instead.
    if max(scale(low) - scale(covering.low), scale(covering.high) - scale(high)) > width:
        return covering
    kind: Any = IntDistribution if own.whole else FloatDistribution
    if own.log or own.step is None or (high - low) / own.step > _MOST_LEVELS:
        return kind(low, high, log=own.log)
    return kind(low, high, step=int(own.step) if own.whole else own.step)


def _settled(region: Region, params: Mapping[str, Any]) -> dict[str, Any]:
    columns = region.nearest(region.completed({name: [value] for name, value in params.items()}))
    return {name: value for name, (value,) in columns.items()}


def _rule(region: Region, space: Mapping[str, Any], users: Allowed | None) -> Allowed | None:
    names = [*region.balances, *(n for n in space if _narrows(region.inputs[n], space[n]))]
    checked, is_whole = {n: region.inputs[n] for n in names}, len(space) == len(region.inputs)
    if not (checked or region.sums or users):
        return None

    def allowed(params: dict[str, Any]) -> bool:
        full = region.completed(params)
        if not all(own.is_on_grid(full[name]) for name, own in checked.items()):
            return False
        if not all(each.holds(sum(full[name] for name in each.inputs)) for each in region.sums):
            return False
        return users is None or users(params if is_whole else _settled(region, params))

    return GuidedRule(allowed, lambda columns: region.nearest(region.completed(columns)))


def _narrows(own: Any, searched: Any) -> bool:
    if isinstance(searched, CategoricalDistribution):
        return len(searched.choices) > len(own.choices)
    is_off_grid = own.log and own.step != searched.step
    return is_off_grid or (own.low, own.high) != (searched.low, searched.high)
