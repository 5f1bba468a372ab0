"""The earlier proposals that an algorithm may build on."""

from __future__ import annotations

import numpy as np

from optuna_saea.archive import Step
from optuna_saea.study.facts import Facts, Request
from optuna_saea.study.history import Status

_FINISHED_STEPS = 48


def read_steps(request: Request, facts: Facts, results: np.ndarray, since: int) -> list[Step]:
    """Newest first, back to the 48th finished trial however many are running, and none from
    before trial `since`. `results` are the numbers of the archive's rows."""
    running = facts.status == Status.RUNNING
    finished = np.flatnonzero(~running)
    first = finished[-_FINISHED_STEPS] if len(finished) >= _FINISHED_STEPS else 0
    recent = slice(-_FINISHED_STEPS, None)
    rows = dict(zip(results[recent].tolist(), range(len(results))[recent], strict=True))
    trials = zip(facts.numbers[first:].tolist(), running[first:].tolist(), strict=True)
    ours = request.algorithm, request.space.signature
    return [
        Step(number, note.choice, note.state, is_running, rows.get(number))
        for number, is_running in trials
        if number >= since
        and (note := facts.notes.get(number))
        and (note.algorithm, note.space) == ours
    ][::-1]
