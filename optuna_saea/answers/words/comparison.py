"""The words on a baseline, and on the trials that tie with the best."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from optuna_saea.answers.comparison import Comparison
from optuna_saea.answers.findings import Findings
from optuna_saea.answers.words.paragraphs import fault_of
from optuna_saea.study.changes import partly_enqueued
from optuna_saea.study.trials.history import objective_names
from optuna_saea.text import counted, listed, number_text, value_text


def comparison_sentences(findings: Findings, found: Comparison) -> Iterator[str]:
    view = findings.view
    if found.trial == found.baseline:
        yield f"No trial is better than the baseline, trial {found.baseline}."
        return
    names = objective_names(view.study)
    gains = np.atleast_1d(found.gain).tolist()
    ranges: Any = np.reshape(found.gain_range, (2, -1)).T.tolist() if found.gain_range else None
    parts = []
    for index, gain in enumerate(gains):
        subject = f" in {names[index]}" if len(names) > 1 else ""
        low, high = ranges[index] if ranges else (gain, gain)
        interval = f" (90% interval: {number_text(low, 3)} to {number_text(high, 3)})"
        parts.append(number_text(gain) + subject + interval * (low < high))
    yield f"Over the baseline, trial {found.baseline}, trial {found.trial} gains {listed(parts)}."
    if min(gains) < 0:
        yield "A negative gain is a loss."
    if found.n_instances:
        yield f"That is paired over the {counted(found.n_instances, 'instance')} that both ran."
    elif any(np.any(each.mean != np.array(each.trial.values)) for each in findings.front):
        yield "That is the gain without noise, so it differs from that of the measured values."
    if ranges is None:
        yield "The trials cannot tell how much of that is noise: running both again would."
    elif any(low <= 0 <= high and low < high for low, high in ranges):
        yield "An interval that holds zero leaves open which of the two is better."
    row = int(view.reading.facts.numbers.searchsorted(found.baseline))
    held = partly_enqueued(view.study.get_trials(deepcopy=False)[found.trial])
    if unlike := [name for name in found.changes if name in held and not view.fixed]:
        yield f"They differ in {listed(unlike)}, which you fixed."
        yield "Use `fixed=` to compare like with like."
    if not view.has_fixed_values[row]:
        yield f"The baseline does not have {view.imposed_text}, so the gain mixes two causes."
        yield "Enqueue its other parameters again, and take that trial as the baseline."
    elif view.standing.complete[row] and not view.eligible[row]:
        yield f"The baseline could not be taken: {fault_of(view, row)}."


def changes_sentence(found: Comparison) -> str:
    changes = [
        f"{name} from {value_text(old)} to {value_text(new)}"
        for name, (old, new) in found.changes.items()
    ]
    return f"It changes {listed(changes)}." if changes else ""


def ties_sentence(findings: Findings, ties: list[int]) -> str:
    if not ties:
        return ""
    assert findings.trial is not None
    subject = f"Trial {ties[0]} ties" if len(ties) == 1 else f"Trials {listed(map(str, ties))} tie"
    return f"{subject} with trial {findings.trial.number}: the trials do not show it to be better."


def flattery_sentence(findings: Findings) -> str:
    """Returns a warning that the best of many validation scores is optimistic.

    It is empty with fewer than two results, and for a design, whose values are exact and have
    limits.
    """
    is_exact = set(findings.noise_verdicts) == {"none"} and not findings.view.reading.facts.races
    if findings.view.standing.has_result.sum() < 2 or (is_exact and findings.limits):
        return ""
    return (
        "If the value is a validation score, the best of many flatters itself, and so does its "
        "gain: it was chosen partly for its luck. Test it on data that the study never saw."
    )
