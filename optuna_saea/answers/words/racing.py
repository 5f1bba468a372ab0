"""What a race has saved, and what it has left undone."""

from __future__ import annotations

import numpy as np

from optuna_saea.study.completion import worth_completing
from optuna_saea.study.reading import Reading
from optuna_saea.study.trials.facts import Facts
from optuna_saea.study.trials.history import Status
from optuna_saea.text import counted


def runs_of(facts: Facts) -> tuple[int, int] | None:
    """Returns how many runs the raced trials made and their stops saved, or None without a race.

    A configuration that was stopped and later continued counts once. Failed trials do not count.
    """
    made = 0
    in_full = 0
    for number, status in zip(facts.numbers.tolist(), facts.status.tolist(), strict=True):
        race = facts.races.get(number)
        if race is not None and status != Status.FAILED:
            made += facts.n_runs(number)
            in_full += race.instances if race.continues is None else 0
    return (made, max(in_full - made, 0)) if in_full else None


def racing_paragraph(reading: Reading) -> str:
    facts = reading.facts
    runs = runs_of(facts)
    if runs is None:
        return ""
    made, saved = runs
    count = facts.raced.shape[1]
    text = (
        f"Racing saved {saved:,} of the {made + saved:,} runs that it would have taken to "
        f"run all {count} instances each time."
    )
    row = worth_completing(reading)
    if row is None:
        return text
    number = facts.numbers[row]
    ran = counted(int(np.count_nonzero(~np.isnan(facts.raced[row]))), "instance")
    return (
        f"{text} Trial {number} was stopped after {ran}, "
        f"but now looks best: `study.enqueue_trial(study.trials[{number}].params)` has the next "
        "trial complete it."
    )
