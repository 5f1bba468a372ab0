"""A reading as the archive for one trial."""

from __future__ import annotations

import numpy as np
from optuna.study import Study

from optuna_saea.archive import Archive
from optuna_saea.archive.archive import LEAST_TRUST, rank_order
from optuna_saea.archive.hazards import Hazards, Risk
from optuna_saea.archive.screen import Screen
from optuna_saea.shape.shape import Shape
from optuna_saea.study.doubts import find_doubts
from optuna_saea.study.facts import Request
from optuna_saea.study.history import Status, read_history
from optuna_saea.study.outcomes import behind_the_best
from optuna_saea.study.reading import Reading, read_trials
from optuna_saea.study.space import Space, check_size
from optuna_saea.study.steps import read_steps
from optuna_saea.study.transfer import Results, at_the_fixed_values

MAX_ARCHIVE = 1_100
_ENOUGH_PER_DIM = 5
_PROBING_SHARE = 0.2


def read_archive(study: Study, space: Space, rng: np.random.Generator) -> Archive:
    """Outside any trial."""
    check_size(space.distributions)
    history = read_history(study)
    with np.errstate(all="ignore"):
        return build_archive(read_trials(history, Request(history.size, "", space), rng), 0, rng)


def build_archive(reading: Reading, epoch: int, rng: np.random.Generator) -> Archive:
    """Of the trials from number `epoch` on. Those at other fixed values count from the first."""
    request, facts = reading.request, reading.facts
    placement, outcomes, standing = reading.placement, reading.outcomes, reading.standing
    started = ((facts.numbers >= epoch) | placement.elsewhere) & placement.near
    rows = _placed(np.flatnonzero(started & standing.has_result), placement.domain.shape)
    out_of_reach = placement.stale[rows] | placement.elsewhere[rows]
    rows = rows[_best_and_latest(outcomes.objectives[rows], standing.violation[rows], out_of_reach)]
    results = Results(
        rows, placement.points[rows], outcomes.objectives[rows], standing.violation[rows]
    )
    if placement.elsewhere[rows].any():
        results = at_the_fixed_values(results, reading, rng)
    rows, points, objectives, violation = results

    # Trials from before a constraint that they may break must not hold the search where it was.
    stale = (placement.stale | standing.lacks_new_constraint)[rows]
    if request.check is not None:
        asked = np.where(np.isnan(points), np.nan, _with_fixed_values(reading, rows))
        stale |= ~request.check(asked, ~np.isnan(asked))
    complete = ~outcomes.estimated[rows]
    objectives = behind_the_best(objectives, complete, ~stale & (violation == 0))
    order = rank_order(objectives, violation, stale)

    features = placement.domain.features(np.ascontiguousarray(points), ~np.isnan(points))
    running = np.flatnonzero((facts.status == Status.RUNNING) & placement.near)
    centre = features[order[0]] if len(rows) and objectives.shape[1] == 1 else None
    hazards = _hazards(reading, rows, centre, rng)
    screen = Screen(
        domain=placement.domain,
        tried=placement.tried,
        risks=None if hazards is None else Risk(hazards, placement.domain),
        pending=placement.features(running),
        finished=features[order],
    )
    return Archive(
        number=request.number,
        domain=placement.domain,
        is_mixed=bool((placement.domain.discrete & np.isnan(placement.imposed)).any()),
        screen=screen,
        numbers=facts.numbers[rows],
        points=_filled(points, order, rng),
        features=features,
        objectives=objectives,
        scale=outcomes.scale,
        estimated=~complete,
        transferred=placement.elsewhere[rows],
        trust=outcomes.trust[rows],
        violation=violation,
        stale=stale,
        order=order,
        started=placement.points[started],
        running_points=placement.points[running],
        steps=read_steps(request, facts, facts.numbers[rows], max(epoch, reading.changed_at)),
        doubts=find_doubts(reading),
    )


def _with_fixed_values(reading: Reading, rows: np.ndarray) -> np.ndarray:
    imposed = reading.placement.imposed
    return np.where(np.isnan(imposed), reading.facts.asked[rows], imposed)


def _placed(rows: np.ndarray, shape: Shape) -> np.ndarray:
    """Where on a new parameter an older trial lies is unknown, and a wrong place walls the search
    in. So such trials count only until there are enough newer ones."""
    old = shape.outgrown[rows]
    enough = min(int(old.sum()) + 2, _ENOUGH_PER_DIM * shape.axes.dim)
    return rows[~old] if np.count_nonzero(~old) >= enough else rows


def _best_and_latest(
    objectives: np.ndarray, violation: np.ndarray, stale: np.ndarray
) -> np.ndarray:
    """Which rows of a long history algorithms see."""
    half = MAX_ARCHIVE // 2
    if len(objectives) <= MAX_ARCHIVE:
        return np.arange(len(objectives))
    if objectives.shape[1] == 1 and not violation.any() and not stale.any():
        best = np.argpartition(objectives[:, 0], half)[:half]  # Quicker than a full sort.
    else:
        best = rank_order(objectives, violation, stale)[:half]
    kept = np.zeros(len(objectives), dtype=bool)
    kept[best] = True
    kept[np.flatnonzero(~kept)[half - MAX_ARCHIVE :]] = True
    return np.flatnonzero(kept)


def _hazards(
    reading: Reading, results: np.ndarray, centre: np.ndarray | None, rng: np.random.Generator
) -> Hazards | None:
    placement, standing, constraints = reading.placement, reading.standing, reading.constraints
    failed = reading.went_wrong
    if not constraints.names and not failed.any():
        return None
    telling = failed | (~standing.has_result & ~np.isnan(constraints.readings).all(axis=1))
    telling |= standing.has_result & placement.elsewhere
    rows = np.union1d(results, np.flatnonzero(telling & placement.near)[-MAX_ARCHIVE:])
    trusted = (reading.outcomes.trust[rows] >= LEAST_TRUST) & standing.has_result[rows]
    if not trusted.any():  # A doubtful estimate is then better than none.
        trusted = standing.has_result[rows]
    return Hazards(
        features=placement.features(rows),
        constraints=standing.excess[rows],
        units=constraints.units,
        branches=constraints.branches,
        objectives=np.where(trusted[:, None], reading.outcomes.objectives[rows], np.nan),
        worked=standing.has_result[rows] & ~failed[rows],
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
