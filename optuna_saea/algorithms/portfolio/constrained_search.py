"""Design under constraints, where the optimum lies at the meeting of several limits.

The search makes descents. Each steps along the limits from its leader, the best trial that it has
had. Once it gains no more, the next begins elsewhere, with all the data.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.algorithms.portfolio.context import Candidates, Context, Descent
from optuna_saea.algorithms.portfolio.limit_steps import LimitSteps
from optuna_saea.archive import Archive
from optuna_saea.geometry import nearest
from optuna_saea.operators.merit import Merit

CONSTRAINED, STEP_BACK = "constrained", "step_back"
_MARGIN_SHARE = 0.6  # Of the steps, those that aim short of the limits.
#: A region's radius, over the last step's length: if that gave a new leader, and if not.
_GROWTH, _SHRINKAGE = 2.5, 0.5
#: A descent ends after this many trials a parameter, and so many more, without a gain.
PATIENCE = (2, 12)
_STALL_WEIGHT = 3  # A trial for which the model sees no gain counts as so many.
#: Of the leader's value: the least gain that counts, and the least that is worth a trial.
_LEAST_GAIN, _LEAST_PROMISE = 1e-4, 1e-6
_LEAST_PROGRESS = 0.01  # Of its violation.
#: Of the steps on a noisy or rugged objective, those that are taken. Kriging suits it better.
_ROUGH_SHARE = 0.25
_SHORTEST_SIDE_STEP = 0.01
_N_DRAWS = 8
_N_RIVALS = 100  # Trials around a lucky leader.
_ONE_OBJECTIVE = np.ones(1)


def constrained_search(context: Context) -> Candidates | None:
    archive, domain, rng = context.archive, context.domain, context.rng
    descent, leader = descent_so_far(context)
    if leader is None:  # Its first trial is still running.
        return None
    if descent.idle > PATIENCE[0] * archive.dim + PATIENCE[1]:
        context.state.descent = Descent(began=archive.number)
        starts = domain.snap(rng.random((_N_DRAWS, domain.dim)))
        gaps = cdist(domain.features(starts), archive.features).min(axis=1)
        return _for_the_model(context, starts, -np.log(gaps + 1e-300))

    has_moved = archive.numbers[leader] != descent.stepped_from
    radius = descent.step_length * (_GROWTH if has_moved else _SHRINKAGE)
    steps = LimitSteps(context, leader, _ONE_OBJECTIVE, radius)
    if steps.is_rough and archive.violation[context.best] == 0 and rng.random() > _ROUGH_SHARE:
        return None
    if is_noisy := steps.is_noisy:  # The leader is a lucky trial, which may not even be feasible.
        rows = nearest(archive.features, archive.features[leader], _N_RIVALS)
        rows = rows[archive.stale[rows] <= archive.stale[leader]]
        start = rows[steps.believed_best(archive.points[rows])]
        steps = steps if start == leader else LimitSteps(context, start, _ONE_OBJECTIVE, radius)
    if rng.random() >= _MARGIN_SHARE:
        steps.risk.drop_margins()
    points = steps.solve()
    promise = steps.gain(points).max()
    is_stalled = archive.violation[leader] == 0 and promise < _LEAST_PROMISE * _size(
        archive, leader
    )
    found = None if is_stalled else steps.candidates(points)

    # Under noise the best trial is a lucky one, and seldom beaten even by the true optimum.
    waits = not (is_noisy and leader == context.best)
    idle = descent.idle + waits * (_STALL_WEIGHT if found is None else 1)
    step = 0 * steps.centre if found is None else found.points[found.merit.best()] - steps.centre
    context.state.descent = replace(
        descent,
        idle=int(idle),
        stepped_from=int(archive.numbers[leader]),
        step_length=float(np.abs(step[~domain.discrete]).max(initial=0)),
    )
    if found is not None:
        return found
    # The model sees nothing more here, so it gets a trial in a new direction.
    size = max(steps.region.radius, _SHORTEST_SIDE_STEP) / np.sqrt(archive.dim)
    beside = steps.centre + size * rng.standard_normal((_N_DRAWS, archive.dim))
    return _for_the_model(context, domain.vary(beside, rng, rate=1), rng.random(_N_DRAWS))


def descent_so_far(context: Context) -> tuple[Descent, int | None]:
    """Its record, brought up to date with the latest results, and its leader's row."""
    archive, descent = context.archive, context.carried.descent or Descent()
    gained = archive.row_of(descent.last_gain)
    own = [
        step
        for step in archive.steps
        if step.choice in (CONSTRAINED, STEP_BACK) and step.number >= descent.began
    ]
    rivals = [step.row for step in own if step.row is not None]
    if gained is not None:
        rivals.append(gained)
    # Whichever search has found a new best trial, or whatever edit has made it the best.
    if archive.numbers[context.best] >= descent.began:
        rivals.append(context.best)
    if not rivals and any(step.running for step in own):
        return descent, None
    # A descent whose first trial gave no result goes on from the best trial.
    leader = min(rivals, key=archive.rank_key, default=context.best)
    if gained is None or _has_gained(archive, leader, gained):
        descent = replace(descent, last_gain=int(archive.numbers[leader]), idle=0)
    return descent, leader


def _has_gained(archive: Archive, row: int, rival: int) -> bool:
    if archive.stale[row] != archive.stale[rival]:
        return True
    if archive.violation[rival] > 0:
        return bool(archive.violation[row] < (1 - _LEAST_PROGRESS) * archive.violation[rival])
    return bool(archive.value[rival] - archive.value[row] > _LEAST_GAIN * _size(archive, rival))


def _size(archive: Archive, row: int) -> float:
    """Of a value, or of the first trials' spread if a large constant has been added to them all."""
    return float(min(abs(archive.value[row]), np.ptp(archive.value[:10])))


def _for_the_model(context: Context, points: np.ndarray, scores: np.ndarray) -> Candidates:
    """For points that are run to teach the model. If none is expected to be feasible, the score
    decides, and not how near each comes to that."""
    screen, features = context.screen, context.domain.features(points)
    assert screen.hazards is not None
    failing, is_risky = screen.hazards.of_failing(features), screen.risk(features) > 0
    return Candidates(points, Merit(failing, is_risky, scores + screen.log_cost(features)))
