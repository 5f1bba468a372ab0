"""A study as the archive for one trial. The stages: facts, placement, outcomes, archive."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from optuna.study import Study

from optuna_saea.archive import Archive
from optuna_saea.archive.archive import rank_order
from optuna_saea.archive.feasibility import Hazards
from optuna_saea.archive.screen import Screen
from optuna_saea.shape.shape import Shape, learn_shape
from optuna_saea.study.facts import Facts, Request, read_facts
from optuna_saea.study.history import History, Status, read_history
from optuna_saea.study.outcomes import Outcomes, behind_the_best, read_outcomes
from optuna_saea.study.placement import Placement, place_trials
from optuna_saea.study.revisits import find_revisits
from optuna_saea.study.space import Space
from optuna_saea.study.steps import read_steps

MAX_ARCHIVE = 1_100
_ENOUGH_PER_DIM = 5
_PROBING_SHARE = 0.2


@dataclass(frozen=True)
class Reading:
    request: Request
    facts: Facts
    placement: Placement
    outcomes: Outcomes


def read_trials(history: History, request: Request, rng: np.random.Generator) -> Reading:
    facts = read_facts(history, request)
    return Reading(request, facts, place_trials(facts, request, rng), read_outcomes(facts))


def read_whole(history: History, space: Space, rng: np.random.Generator) -> Reading:
    """Outside any trial."""
    with np.errstate(all="ignore"):
        return read_trials(history, Request(history.size, "", space), rng)


def read_archive(study: Study, space: Space, rng: np.random.Generator) -> Archive:
    with np.errstate(all="ignore"):
        return build_archive(read_whole(read_history(study), space, rng), 0, rng)


def todays_space(study: Study) -> dict[str, BaseDistribution]:
    return space_after(read_history(study))


def space_after(history: History) -> dict[str, BaseDistribution]:
    """Every parameter with more than one value. A dependent one spans all its ranges."""
    latest = history.latest()
    known = {
        name: p.latest for name, p in sorted(latest.items()) if p.varies or not p.latest.single()
    }
    if not any(p.varies for p in latest.values()):
        return known
    space = Space(known)
    with np.errstate(all="ignore"):
        shape = learn_shape(read_facts(history, Request(history.size, "", space)).evidence)
    for column in (dependent.column for dependent in shape.dependents):
        name, low, high = space.names[column], shape.axes.low[column], shape.axes.high[column]
        log = bool(shape.axes.log[column])
        if isinstance(known[name], IntDistribution):
            known[name] = IntDistribution(int(low), int(high), log)
        else:
            known[name] = FloatDistribution(low, high, log)
    return {name: distribution for name, distribution in known.items() if not distribution.single()}


def build_archive(reading: Reading, epoch: int, rng: np.random.Generator) -> Archive:
    """Of the trials from number `epoch` on."""
    request, facts = reading.request, reading.facts
    placement, outcomes = reading.placement, reading.outcomes
    stale = placement.stale | outcomes.constraints.outgrown
    violation = outcomes.constraints.violation
    started = (facts.numbers >= epoch) & placement.near
    rows = np.flatnonzero(started & ~np.isnan(outcomes.values[:, 0]))
    rows = _placed(rows, placement.domain.shape)
    rows = rows[_best_and_latest(outcomes.values[rows], violation[rows], stale[rows])]
    stale, violation = stale[rows], violation[rows]
    if request.check is not None:
        asked = facts.asked[rows]
        stale |= ~request.check(asked, ~np.isnan(asked))
    complete = ~outcomes.estimated[rows]
    values = behind_the_best(outcomes.values[rows], complete, ~stale & (violation == 0))
    order = rank_order(values, violation, stale)

    features = placement.features(rows)
    running = np.flatnonzero((facts.status == Status.RUNNING) & placement.near)
    centre = features[order[0]] if len(rows) and values.shape[1] == 1 else None
    screen = Screen(
        domain=placement.domain,
        tried=placement.tried,
        hazards=_hazards(reading, rows, centre, rng),
        pending=placement.features(running),
        finished=features,
    )
    since = max(epoch, placement.domain.shape.edited_at, outcomes.constraints.edited_at)
    return Archive(
        number=request.number,
        domain=placement.domain,
        screen=screen,
        numbers=facts.numbers[rows],
        points=_filled(placement.points[rows], order, rng),
        features=features,
        values=values,
        scale=outcomes.scale,
        estimated=~complete,
        trust=outcomes.trust[rows],
        violation=violation,
        stale=stale,
        order=order,
        started=placement.points[started],
        running_points=placement.points[running],
        steps=read_steps(request, facts, facts.numbers[rows], since),
        revisits=find_revisits(facts, placement, outcomes, request.number, rng),
    )


def _placed(rows: np.ndarray, shape: Shape) -> np.ndarray:
    """Where on a new parameter an older trial lies is unknown, and a wrong place walls the search
    in. So such trials count only until there are enough newer ones."""
    old = shape.outgrown[rows]
    enough = min(int(old.sum()) + 2, _ENOUGH_PER_DIM * shape.axes.dim)
    return rows[~old] if np.count_nonzero(~old) >= enough else rows


def _best_and_latest(values: np.ndarray, violation: np.ndarray, stale: np.ndarray) -> np.ndarray:
    """Which rows of a long history algorithms see."""
    half = MAX_ARCHIVE // 2
    if len(values) <= MAX_ARCHIVE:
        return np.arange(len(values))
    if values.shape[1] == 1 and not violation.any() and not stale.any():
        best = np.argpartition(values[:, 0], half)[:half]  # Quicker than a full sort.
    else:
        best = rank_order(values, violation, stale)[:half]
    kept = np.zeros(len(values), dtype=bool)
    kept[best] = True
    kept[np.flatnonzero(~kept)[half - MAX_ARCHIVE :]] = True
    return np.flatnonzero(kept)


def _hazards(
    reading: Reading, results: np.ndarray, centre: np.ndarray | None, rng: np.random.Generator
) -> Hazards | None:
    placement, outcomes = reading.placement, reading.outcomes
    constraints = outcomes.constraints.values
    failed = outcomes.failed & ~placement.stops.accident[:-1]
    if not constraints.size and not failed.any():
        return None
    no_result = np.isnan(outcomes.values[:, 0])
    telling = failed | (no_result & ~np.isnan(constraints).all(axis=1))
    rows = np.union1d(results, np.flatnonzero(telling & placement.near)[-MAX_ARCHIVE:])
    return Hazards(
        features=placement.features(rows),
        constraints=constraints[rows],
        worked=~no_result[rows],
        failed=failed[rows],
        centre=centre,
        probing=bool(failed.any()) and rng.random() < _PROBING_SHARE,
    )


def _filled(points: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Absent parameters borrow a good trial's value, for operators that switch them on. While
    there are few to borrow from, many are random, or differences between trials would be zero."""
    absent = np.isnan(points)
    if not absent.any():
        return points.clip(0, 1)
    rows, columns = np.nonzero(absent)
    donors = order[np.argsort(absent[order], axis=0, kind="stable")]  # The best first.
    counts = (len(order) - absent.sum(axis=0))[columns]
    draws, rank, luck = rng.random((3, len(rows)))
    borrowed = points[donors[(rank * rank * rank * counts).astype(int), columns], columns]
    points[rows, columns] = np.where(luck * (1 + counts) < 1, draws, borrowed)
    return points.clip(0, 1)
