"""Likely mistakes in limits, tolerances and constraints, which only the trials can show.

Samplers warn of them, and `explain` states them. None of them changes a trial's standing.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from optuna_saea.geometry import in_exact_relations
from optuna_saea.study.declared import reports
from optuna_saea.study.declared.tolerances import has_size
from optuna_saea.study.feasibility.sources import TRIALS_BEFORE_PROBES, declared_sources
from optuna_saea.study.reading import Reading
from optuna_saea.study.trials.history import Status

#: The topic of limits on names that no trial has reported.
UNREPORTED = "unreported"
_A_HAIR = 1e-6  # Relative. A smaller difference is put down to rounding.
_COVERED_DEVIATIONS = 3  # A parameter's values should span so many deviations of its scatter.
_TRIALS_PER_PARAMETER = 4  # With fewer, the scatter of a measure is too unsure to warn of.


class Mistake(NamedTuple):
    topic: str  #: The same for as long as the mistake lasts.
    message: str


def declaration_mistakes(reading: Reading) -> list[Mistake]:
    with np.errstate(all="ignore"):
        kinds = _unreported, _closed_windows, _unfit_tolerances, _tied_sources, _narrow_windows
        return [mistake for kind in kinds for mistake in kind(reading)]


def _unreported(reading: Reading) -> Iterator[Mistake]:
    facts = reading.facts
    if not facts.limits.bounds:
        return
    is_evidence = facts.evidence.ended[:-1] & (facts.numbers >= facts.limits.since)
    message = reports.never_reported(facts.limits.bounds, facts.measure_names)
    if message and is_evidence.sum() >= reports.PATIENCE:
        yield Mistake(UNREPORTED, message)


def _closed_windows(reading: Reading) -> Iterator[Mistake]:
    """Reports limits that allow one number, which a measure comes near and never hits."""
    for name, (low, high) in reading.facts.limits.bounds.items():
        if low is None or low != high:
            continue
        distances = np.abs(reading.facts.measured([name]) - low)
        least_distance = np.fmin.reduce(distances, axis=None, initial=np.inf)
        if 0 < least_distance < _A_HAIR * max(abs(low), 1):
            yield Mistake(
                f"closed {name}",
                f"The limit on {name!r} allows only {low:g} exactly, which rounding errors keep "
                "out of reach. Write an equality as a narrow window.",
            )


def _tied_sources(reading: Reading) -> Iterator[Mistake]:
    """Reports parameters that scatter independently, though all trials keep a sum of them fixed."""
    scatter = reading.scatter
    if scatter is None or len(scatter.rows) < _TRIALS_PER_PARAMETER * len(scatter.sources):
        return
    asked = reading.facts.asked[scatter.rows]
    sources = [each for each in scatter.sources if not each.is_sparse]
    sources = [each for each in sources if not np.isnan(asked[:, each.column]).any()]
    if len(sources) < 2:
        return
    sizes = np.column_stack([each.size_of(asked[:, each.column]) for each in sources])
    if tied := [repr(each.name) for each in compress(sources, in_exact_relations(sizes))]:
        yield Mistake(
            "tied",
            f"All trials keep an exact relation between {', '.join(tied)}, so none shows what "
            "scatter that breaks it would do. The yield holds only for copies that keep it too. "
            "If yours do not, widen the rule to a window as wide as their scatter.",
        )


def _unfit_tolerances(reading: Reading) -> Iterator[Mistake]:
    facts = reading.facts
    tolerances = reading.facts.tolerances
    if not tolerances.names or facts.evidence.ended.sum() < reports.PATIENCE:
        return
    for message in (
        tolerances.choice_among(facts.distributions),
        tolerances.unknown_among(facts.distributions),
    ):
        if message:
            yield Mistake(message[:40], message)
    if not reading.constraints.names:
        yield Mistake(
            "nothing to meet",
            "The study has tolerances, but no limit or constraint that a copy could break. "
            "Call `set_limits` and `report_measures`, or `trial.set_constraint`.",
        )
    elif facts.evidence.ended.sum() >= _TRIALS_PER_PARAMETER * len(facts.distributions):
        yield from _uncovered_scatter(reading)


def _uncovered_scatter(reading: Reading) -> Iterator[Mistake]:
    """Reports parameters whose copies will have values far from any that a trial has had."""
    facts = reading.facts
    sources = {each.name: each for each in declared_sources(facts, reading.request.space)}
    finished = facts.asked[reading.standing.complete]
    n_to_probe = TRIALS_BEFORE_PROBES + 4 * len(facts.tolerances.nominal)
    probes_are_to_come = np.count_nonzero(facts.status != Status.RUNNING) < n_to_probe
    for name in facts.tolerances.names:
        if name not in facts.distributions or not has_size(facts.distributions[name]):
            continue
        source = sources.get(name)
        is_in_a_branch = source is not None and np.isnan(finished[:, source.column]).any()
        is_load = name in facts.tolerances.nominal
        if is_in_a_branch or (is_load and probes_are_to_come):  # A branch may only be rare.
            continue
        cure = "If it is not yours to choose, give it a range, and its value in `nominal`."
        if is_load:
            cure = (
                "Our samplers vary a load in a few trials, unless `enqueue_trial` or "
                "`PartialFixedSampler` fixes it. Its range must hold its scatter."
            )
        if source is None or len(source.tried) < 2:
            yield Mistake(
                f"constant {name}",
                f"Parameter {name!r} has a tolerance, but has had one value in all trials. "
                f"Its effect is unknown and left out of the yield, until you let it vary. {cure}",
            )
            continue
        sizes = source.size_of(source.tried)
        deviation = source.deviation_at(np.median(sizes))
        if np.ptp(sizes) < _COVERED_DEVIATIONS * deviation:
            yield Mistake(
                f"uncovered {name}",
                f"Parameter {name!r} scatters with a standard deviation of {deviation:.2g}, but "
                f"the trials have covered only {sizes.min():.4g} to {sizes.max():.4g}. The yield "
                f"is extrapolated from those. Let it vary as widely as it scatters. {cure}",
            )


def _narrow_windows(reading: Reading) -> Iterator[Mistake]:
    """Reports limits whose measure scatters too widely for any place in them to have the yield.

    Even in its middle, a window must be 2 q((1 + yield) / 2) deviations wide, with q the normal
    quantile.
    """
    facts = reading.facts
    constraints = reading.constraints
    scatter = reading.scatter
    if scatter is None or not scatter.is_known or reading.standing.eligible.any():
        return
    if len(scatter.rows) < _TRIALS_PER_PARAMETER * len(reading.request.space.names):
        return
    nearest = scatter.rows[[reading.standing.violation[scatter.rows].argmin()]]
    deviations = scatter.spread(facts.asked[nearest]).deviations[0]
    target = facts.tolerances.target_yield
    for name, (low, high) in facts.limits.bounds.items():
        deviation = deviations[constraints.columns_of(name)].min()
        needed = 2 * ndtri((1 + target) / 2) * deviation
        if low is not None and high is not None and high - low < needed:
            yield Mistake(
                f"window {name}",
                f"The window of {name!r}, from {low:g} to {high:g}, is narrower than its own "
                f"scatter. Near the best trial {name!r} has a standard deviation of "
                f"{deviation:.2g}, so a yield of {100 * target:g}% takes a window {needed:.2g} "
                "wide. Widen the limit, or tighten the tolerances.",
            )
