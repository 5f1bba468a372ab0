"""Trials that stopped before the objective had asked for everything: accidents, or dead ends?

A path that keeps stopping is closed, for three times as long after each stop, and never for good.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.shape.evidence import Evidence
from optuna_saea.shape.shape import Shape

#: Trials for which a second stop closes a path, if trials have got past it and if none has.
_SHORT_WAIT, _LONG_WAIT = 2, 24
_SURE = 4  # Stops after which even a repeat is the better use of a trial.
_MOST_PATHS = 100


@dataclass(frozen=True)
class Stops:
    """Each has one entry for each trial of the evidence."""

    short: np.ndarray  #: It stopped, and there may have been more to ask.
    closed: np.ndarray  #: It lies on a closed path: it stopped there, or once got past.
    accident: np.ndarray  #: It stopped where others got past.
    due: np.ndarray  #: Its closed path is worth another try before any repeat.


def read_stops(
    evidence: Evidence, shape: Shape, stopped: np.ndarray, on_purpose: np.ndarray, now: int
) -> Stops:
    """`on_purpose` marks trials that were pruned or had got to work. They count twice."""
    values, numbers = evidence.values, evidence.numbers
    closed, accident, due = np.zeros((3, len(values)), dtype=bool)
    present = ~np.isnan(values)
    short = stopped & ~present.all(axis=1) & ~shape.outgrown
    if not short.any():
        return Stops(short, closed, accident, due)
    expects_more = (shape.active(values) & ~present).any(axis=1)
    short &= expects_more | _holds_a_lone_choice(evidence, stopped)
    paths: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(short & present.any(axis=1)).tolist():
        paths.setdefault(np.where(present[row], values[row], np.inf).tobytes(), []).append(row)
    has_floats = (present & ~evidence.axes.discrete).any(axis=1)
    recurring = [rows for rows in paths.values() if len(rows) > 1 or not has_floats[rows[0]]]
    for rows in recurring[:-_MOST_PATHS]:
        closed[rows] = True
    for rows in recurring[-_MOST_PATHS:]:
        asked = present[rows[0]]
        on_path = (values[:, asked] == values[rows[0], asked]).all(axis=1)
        got_past = on_path & (evidence.ended | present[:, ~asked].any(axis=1))
        since = [row for row in rows if not got_past[row:].any()]
        count, ever_passed = len(since) + int(on_purpose[since].sum()), bool(got_past.any())
        accident[rows] = ever_passed
        if count > 1:
            wait = (_SHORT_WAIT if ever_passed else _LONG_WAIT) * 3 ** min(count - 2, 20)
            waiting = now - numbers[rows[-1]] <= wait
            if waiting or (not ever_passed and shape.is_small):
                closed |= on_path
                due[rows[-1]] = not waiting or count < _SURE
    return Stops(short, closed, accident, due)


def _holds_a_lone_choice(evidence: Evidence, stopped: np.ndarray) -> np.ndarray:
    """A choice that only stopped trials of one configuration have may hide a whole branch."""
    values, lone = evidence.values, np.zeros(len(stopped), dtype=bool)
    suspects = stopped & ~evidence.likely_ended
    for column in np.flatnonzero(evidence.axes.categorical):
        for level in np.setdiff1d(values[suspects, column], values[~suspects, column]):
            holders = values[rows := values[:, column] == level]
            if ((holders == holders[:1]) | (np.isnan(holders) & np.isnan(holders[:1]))).all():
                lone |= rows
    return lone & (np.isnan(values) | evidence.axes.discrete).all(axis=1)
