"""Design under constraints, where the optimum lies at the meeting of several limits.

The search makes descents. Each steps along the limits from its iterate: its incumbent, which is
the best trial that it has had, or a later trial that promises more. Once a descent gains no more,
the next begins elsewhere, with all the data.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.algorithms.base import Linear
from optuna_saea.algorithms.portfolio.context import N_FIRST, Candidates, Context, Descent
from optuna_saea.algorithms.portfolio.iterate import choose_iterate
from optuna_saea.algorithms.portfolio.limit_steps import LimitSteps
from optuna_saea.archive import Archive, Step
from optuna_saea.geometry import nearest
from optuna_saea.operators.sort_key import SortKey

CONSTRAINED = "constrained"
RESTORATION = "step_back"
_MARGIN_SHARE = 0.6  # The share of the steps that aim short of the limits.
_PATIENCE = Linear(12, per_dim=2)  # A descent ends after this many trials without a gain.
_STALL_WEIGHT = 3  # A trial for which the model predicts no gain counts as this many.
_LEAST_GAIN = 1e-4  # An improvement below this share of the incumbent's magnitude is no gain.
_LEAST_PROMISE = 1e-6  # A predicted improvement below this share is not worth a trial.
_LEAST_PROGRESS = 0.01  # An infeasible incumbent gains if its violation falls by this share.
#: The share of the steps that are taken on a noisy or rugged objective. Kriging suits it better.
_ROUGH_SHARE = 0.25
_SHORTEST_SIDE_STEP = 0.01  # In the unit cube.
_N_DRAWS = 8  # Candidates for a side step, or for the first point of a descent.
N_LATEST = 4  # This many of a descent's latest results may become its iterate.
#: Under noise, a step starts from the best of this many trials near the incumbent.
_N_NEIGHBOURS = 100
_ONE_OBJECTIVE = np.ones(1)  # The weights for `LimitSteps`.


def constrained_search(context: Context) -> Candidates | None:
    archive = context.archive
    rng = context.rng
    descent, incumbent = descent_so_far(context)
    if incumbent is None:  # Its first trial is still running.
        return None
    if descent.idle > _PATIENCE(archive.dim):
        context.state.descent = Descent(began=archive.number)
        return _far_start(context)

    steps = LimitSteps(context, incumbent, _ONE_OBJECTIVE)
    if steps.is_rough and archive.violation[context.best_row] == 0 and rng.random() > _ROUGH_SHARE:
        return None
    is_noisy = steps.is_noisy
    if is_noisy:  # The incumbent is a lucky trial, which may not even be feasible.
        iterate = incumbent
        start = _believed_incumbent(archive, incumbent, steps)
    else:
        iterate = choose_iterate(archive, incumbent, _rivals(archive, descent), steps)
        start = iterate
    if start != incumbent:
        steps = LimitSteps(context, start, _ONE_OBJECTIVE)
    if rng.random() >= _MARGIN_SHARE:
        steps.risk.drop_margins()
    found = _step(archive, iterate, steps)

    idle = descent.idle
    # Under noise even the true optimum seldom beats the best trial, so its descent never ends.
    if not (is_noisy and incumbent == context.best_row):
        idle += _STALL_WEIGHT if found is None else 1
    context.state.descent = replace(descent, idle=idle, stepped_from=int(archive.numbers[iterate]))
    return _side_step(context, steps) if found is None else found


def _own_steps(archive: Archive, descent: Descent) -> list[Step]:
    """Returns the descent's trials, newest first."""
    return [
        step
        for step in archive.steps
        if step.choice in (CONSTRAINED, RESTORATION) and step.number >= descent.began
    ]


def _rivals(archive: Archive, descent: Descent) -> list[int]:
    """Returns the rows of the descent's latest results, and of its last iterate."""
    rows = [step.row for step in _own_steps(archive, descent) if step.row is not None]
    rows = rows[:N_LATEST]
    last_iterate = archive.row_of(descent.stepped_from)
    if last_iterate is not None and descent.stepped_from >= descent.began:
        rows.append(last_iterate)
    return rows


def _far_start(context: Context) -> Candidates:
    """Returns random starts for a new descent. The farthest from all trials scores best."""
    domain = context.domain
    starts = domain.snap(context.rng.random((_N_DRAWS, domain.dim)))
    distances = cdist(domain.features(starts), context.archive.features).min(axis=1)
    return _exploring(context, starts, -np.log(distances + 1e-300))


def _believed_incumbent(archive: Archive, incumbent: int, steps: LimitSteps) -> int:
    """Returns the row of the trial near the incumbent that the model predicts to be best."""
    rows = nearest(archive.features, archive.features[incumbent], _N_NEIGHBOURS)
    if not archive.stale[incumbent]:
        rows = rows[~archive.stale[rows]]
    return int(rows[steps.believed_best(archive.points[rows])])


def _step(archive: Archive, iterate: int, steps: LimitSteps) -> Candidates | None:
    """Returns the candidates of a step, or None if the step was tried, or if the iterate is
    feasible and the model predicts no gain."""
    points = steps.solve()
    promise = steps.gain(points).max()
    if archive.violation[iterate] == 0 and promise < _LEAST_PROMISE * _magnitude(archive, iterate):
        return None
    return steps.candidates(points)


def _side_step(context: Context, steps: LimitSteps) -> Candidates:
    """Returns steps in random directions, which give a stalled model something new to learn."""
    domain = context.domain
    rng = context.rng
    size = max(steps.region.radius, _SHORTEST_SIDE_STEP) / np.sqrt(domain.dim)
    points = steps.centre + size * rng.standard_normal((_N_DRAWS, domain.dim))
    points = domain.vary(points, rng, rate=1)
    return _exploring(context, points, rng.random(_N_DRAWS))


def descent_so_far(context: Context) -> tuple[Descent, int | None]:
    """Returns the current descent, updated with the latest results, and its incumbent's row.

    The row is None while its first trial is running.
    """
    archive = context.archive
    descent = context.carried.descent or Descent()
    last_gain_row = archive.row_of(descent.last_gain)
    own_steps = _own_steps(archive, descent)
    rivals = [step.row for step in own_steps if step.row is not None]
    if last_gain_row is not None:
        rivals.append(last_gain_row)
    # A new best trial is the incumbent, whichever search or edit has made it the best.
    if archive.numbers[context.best_row] >= descent.began:
        rivals.append(context.best_row)
    if not rivals and any(step.running for step in own_steps):
        return descent, None
    # A descent whose first trial gave no result goes on from the best trial.
    incumbent = min(rivals, key=archive.rank_key, default=context.best_row)
    if last_gain_row is None or _has_gained(archive, incumbent, last_gain_row):
        descent = replace(descent, last_gain=int(archive.numbers[incumbent]), idle=0)
    return descent, incumbent


def _has_gained(archive: Archive, row: int, rival: int) -> bool:
    """Returns whether the trial in `row` is ahead of that in the row `rival` by enough to count."""
    if archive.stale[row] != archive.stale[rival]:
        return True
    if archive.violation[rival] > 0:
        return bool(archive.violation[row] < (1 - _LEAST_PROGRESS) * archive.violation[rival])
    improvement = archive.value[rival] - archive.value[row]
    return bool(improvement > _LEAST_GAIN * _magnitude(archive, rival))


def _magnitude(archive: Archive, row: int) -> float:
    """Returns what gains are measured against: |value|, but at most the range of the first results,
    in case a large constant has been added to all values."""
    return float(min(abs(archive.value[row]), np.ptp(archive.value[:N_FIRST])))


def _exploring(context: Context, points: np.ndarray, scores: np.ndarray) -> Candidates:
    """Returns candidates for points (m, D) that are run to teach the model. If none is expected to
    be feasible, their `scores` (m,) decide, and not how near each comes to that."""
    screen = context.screen
    assert screen.risks is not None
    features = context.domain.features(points)
    failing = screen.risks.of_failing(features)
    is_risky = screen.risk(features) > 0
    return Candidates(points, SortKey(failing, is_risky, scores + screen.log_cost(features)))
