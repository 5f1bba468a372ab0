"""The guesses that a trial could settle: after an edit, where one may have gone unnoticed, and at
choices that have only ever failed. Going to test them is the algorithms' job."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive.doubts import Doubt, Doubts
from optuna_saea.shape.evidence import same_place
from optuna_saea.study.reading import Reading

_FIRST_WAIT = 12  # Trials between a choice's first failure and its next try. It then triples.


def find_doubts(reading: Reading) -> Doubts:
    points, shape = reading.placement.points, reading.placement.domain.shape
    best = _best(reading, reading.standing.has_result)
    return Doubts(
        best=None if best is None else points[best],
        opened=shape.opened,
        since_edit=points[reading.facts.numbers >= shape.edited_at],
        trials=[*_older_than_an_edit(reading), *_on_closed_paths(reading)],
        failing_choices=list(_failing_choices(reading)),
    )


def _older_than_an_edit(reading: Reading) -> Iterator[Doubt]:
    """The best trial that may lack a parameter or a constraint, unless it has run again."""
    placement, domain = reading.placement, reading.placement.domain
    lacks_parameter = domain.shape.unconfirmed[:-1]
    repeatable = reading.standing.has_result & ~placement.stale & ~placement.elsewhere
    for doubted in (lacks_parameter, reading.constraints.may_predate):
        row = _best(reading, doubted & repeatable)
        if row is None or _has_run_again(reading, row):
            continue
        # Floats can move a little. Without any, a wrong doubt costs a repeat.
        has_floats = (~np.isnan(reading.facts.asked[row]) & ~domain.discrete).any()
        urgent = has_floats or (doubted is lacks_parameter and not domain.shape.is_small)
        yield Doubt(placement.points[row], bool(urgent))


def _on_closed_paths(reading: Reading) -> Iterator[Doubt]:
    for row in np.flatnonzero(reading.placement.stops.due).tolist():
        yield Doubt(reading.placement.points[row], False)


def _failing_choices(reading: Reading) -> Iterator[np.ndarray]:
    failed, asked, domain = reading.standing.failed, reading.facts.asked, reading.placement.domain
    if not failed.any():
        return
    for column in np.flatnonzero(domain.shape.axes.categorical & domain.free):
        for level in np.setdiff1d(asked[failed, column], asked[~failed, column]):
            rows = np.flatnonzero(asked[:, column] == level)
            wait = _FIRST_WAIT * 3 ** min(len(rows) // 2, 20)
            if len(rows) and reading.request.number - reading.facts.numbers[rows[-1]] > wait:
                yield reading.placement.points[rows[-1]]


def _has_run_again(reading: Reading, row: int) -> bool:
    values, later = reading.facts.asked[row], reading.facts.asked[row + 1 :]
    later = later[~np.isnan(later[:, ~np.isnan(values)]).any(axis=1)]
    return bool(same_place(reading.placement.domain.shape.axes, values, later).any())


def _best(reading: Reading, among: np.ndarray) -> int | None:
    if len(rows := np.flatnonzero(among)) == 0:
        return None
    order = np.lexsort((reading.outcomes.values[rows, 0], reading.standing.violation[rows]))
    return int(rows[order[0]])
