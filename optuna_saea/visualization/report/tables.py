"""The report's tables. Their texts are plain, and the template escapes them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial, TrialState

from optuna_saea.answers.comparison import Comparison
from optuna_saea.answers.findings import Findings
from optuna_saea.answers.limits.status import LimitStatus
from optuna_saea.answers.limits.words import limit_text
from optuna_saea.answers.sensitivities import Sensitivity
from optuna_saea.answers.view import StudyView
from optuna_saea.study.declared.reports import read_measures
from optuna_saea.study.trials.history import objective_names
from optuna_saea.text import number_text, value_text, visible

_MOST_CELLS = 150_000  # In a table of trials. A browser takes seconds to lay out so many.
_MOST_COLUMNS = 60  # Of parameters, and of measures.
_MOST_STEPS = 60
_LONGEST_TEXT = 200
_DIGITS = 6


class Cell(NamedTuple):
    text: str
    note: str = ""  #: In small print below.
    is_unsure: bool = False


class PageTable(NamedTuple):
    header: list[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        return "no number" if math.isnan(value) else number_text(value, _DIGITS)
    return value_text(value, _LONGEST_TEXT)


def state_text(trial: FrozenTrial) -> str:
    return "failed" if trial.state == TrialState.FAIL else trial.state.name.lower()


def value_names(view: StudyView) -> list[str]:
    study = view.study
    is_named = study.metric_names or len(study.directions) > 1
    return objective_names(study) if is_named else ["value"]


def parameters_table(trial: FrozenTrial) -> PageTable:
    """Returns a table of the parameters with every digit, since rounding may break a limit."""
    rows = [[name, visible(str(value))[:_LONGEST_TEXT]] for name, value in trial.params.items()]
    return PageTable(["Parameter", f"Trial {trial.number}"], rows)


def measures_table(findings: Findings, trial: FrozenTrial) -> PageTable:
    """Returns a table of the measures, with those that bind first and those without a limit
    last."""
    view = findings.view
    has_prices = bool(findings.front) and len(view.study.directions) == 1
    rows: list[list[str | Cell]] = []
    for name, status in sorted(findings.limits.items(), key=lambda pair: not pair[1].binds):
        value = "not measured" if status.value is None else cell_text(status.value)
        margin = "" if status.margin is None else number_text(status.margin, 3)
        state = _state(status, is_front=len(findings.front) > 1)
        rows.append([name, value, limit_text(view, name), margin, state, _price(status)])
    for name, number in read_measures(trial.user_attrs).items():
        if name not in view.reading.facts.limits.bounds:
            rows.append([name, cell_text(number), "", "", "", ""])
    header = ["Measure", f"Trial {trial.number}", "Must be", "Margin", "State", "Price"]
    width = 2 if not findings.limits else len(header) - (not has_prices)
    caption = "A price is what the objective gains for each unit that the limit is loosened."
    notes = [caption] * (width == len(header))
    if findings.yield_loss:
        notes.append("A limit with a margin binds if the scatter of the copies needs that margin.")
    return PageTable(header[:width], [row[:width] for row in rows], " ".join(notes))


def _state(status: LimitStatus, is_front: bool) -> str:
    if status.margin is None:
        return ""
    if status.margin < 0:
        return "broken"
    if not status.binds:
        return "met"
    return "binds somewhere on the front" if is_front else "binds"


def _price(status: LimitStatus) -> str | Cell:
    if not status.binds:
        return ""
    if status.price is None or status.price_range is None:
        return Cell("cannot tell", is_unsure=True)
    return Cell(number_text(status.price, 3), _range_text(*status.price_range))


def _range_text(low: float, high: float) -> str:
    """Returns a range as text, which is empty if the ends look alike."""
    ends = number_text(low, 3), number_text(high, 3)
    return "" if ends[0] == ends[1] else " to ".join(ends)


def changes_table(view: StudyView, found: Comparison) -> PageTable:
    """Returns a table that sets a trial against the baseline: the values, the parameters that
    differ, and the measures."""
    every = view.study.get_trials(deepcopy=False)
    pair = every[found.baseline], every[found.trial]
    columns = [
        *zip(value_names(view), zip(*map(_value_texts, pair), strict=True), strict=False),
        *((name, [_text_of(trial.params, name) for trial in pair]) for name in found.changes),
    ]
    old, new = (read_measures(trial.user_attrs) for trial in pair)
    for name in itertools.islice(new | old, _MOST_COLUMNS):
        columns.append((name, [_text_of(old, name), _text_of(new, name)]))
    header = ["", f"Baseline, trial {found.baseline}", f"Trial {found.trial}"]
    return PageTable(header, [[name, *texts] for name, texts in columns])


def sensitivities_table(view: StudyView, trial: FrozenTrial, found: list[Sensitivity]) -> PageTable:
    """Returns a table with a row for each step, and a column for each quantity."""
    by_quantity = [list(own) for _, own in itertools.groupby(found, lambda each: each.of)]
    rows: list[list[str | Cell]] = []
    for step in itertools.islice(zip(*by_quantity, strict=True), _MOST_STEPS):
        name = step[0].parameter
        move = f"{value_text(trial.params[name])} → {value_text(step[0].value)}"
        rows.append([name, move, *map(_change, step)])
    names = value_names(view)
    quantities = [own[0].of for own in by_quantity]
    header = [names[of] if isinstance(of, int) else of for of in quantities]
    caption = (
        f"The predicted change if one parameter moves from trial {trial.number}, with its 90% "
        "interval. It is grey if that holds zero."
    )
    if len(by_quantity[0]) > len(rows):
        caption += " These are the most important parameters."
    return PageTable(["Parameter", "Step", *header], rows, caption)


def _change(found: Sensitivity) -> Cell:
    low, high = found.change_range
    text = "+" * (found.change > 0) + number_text(found.change, 3)
    return Cell(text, _range_text(low, high), low <= 0 <= high)


def trials_table(view: StudyView, trials: Sequence[FrozenTrial], has_states: bool) -> PageTable:
    """Returns a table of the trials. Of too many, the first ones are left out."""
    facts = view.reading.facts
    asked = dict.fromkeys(name for trial in trials for name in trial.params)
    parameters = list(asked)[:_MOST_COLUMNS]
    measures = facts.measure_names[:_MOST_COLUMNS]
    header = ["Trial", *["State"] * has_states, *value_names(view), *parameters, *measures]
    shown = trials[-(_MOST_CELLS // len(header)) :]
    is_passed_over = view.standing.complete & ~view.eligible & view.has_fixed_values
    states = dict.fromkeys(facts.numbers[is_passed_over].tolist(), "outdated")
    is_infeasible = is_passed_over & view.standing.current
    states |= dict.fromkeys(facts.numbers[is_infeasible].tolist(), "infeasible")
    is_elsewhere = view.standing.complete & ~view.has_fixed_values
    state = "outdated" if view.narrowed else "not nominal"
    states |= dict.fromkeys(facts.numbers[is_elsewhere].tolist(), state)
    rows = []
    for trial in shown:
        state = states.get(trial.number, state_text(trial))
        values = _value_texts(trial)[: len(facts.signs)]
        measured = read_measures(trial.user_attrs)
        rows.append(
            [
                str(trial.number),
                *[state] * has_states,
                *values,
                *[""] * (len(facts.signs) - len(values)),
                *(_text_of(trial.params, name) for name in parameters),
                *(_text_of(measured, name) for name in measures),
            ]
        )
    notes = []
    if has_states and facts.probes and not view.fixed:
        notes.append("A trial that is not nominal has a load moved, to learn that load's effect.")
    if len(shown) < len(trials):
        notes.append(f"These are the last {len(shown):,} of {len(trials):,} trials.")
    if len(parameters) < len(asked) or len(measures) < len(facts.measure_names):
        notes.append(f"At most {_MOST_COLUMNS} parameters and as many measures are shown.")
    return PageTable(header, rows, " ".join(notes))


def _value_texts(trial: FrozenTrial) -> list[str]:
    """Returns a complete trial's values as texts. A pruned trial's last report is no value."""
    return list(map(cell_text, trial.values)) if trial.state == TrialState.COMPLETE else [""]


def _text_of(values: dict[str, Any], name: str) -> str:
    return cell_text(values[name]) if name in values else ""
