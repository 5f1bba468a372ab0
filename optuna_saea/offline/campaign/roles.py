"""What each column is: a result, an input, or left out. The user's word comes first, then what the
column alone shows, and then how it stands to the others."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from optuna_saea.offline.campaign.evidence import Finding, findings
from optuna_saea.offline.campaign.inputs import Shaping
from optuna_saea.offline.campaign.states import (
    States,
    read_states,
    rows_in,
    settled,
    with_all_inputs,
)
from optuna_saea.offline.campaign.wishes import Wishes
from optuna_saea.offline.errors import TableError, progress, warn
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import State
from optuna_saea.offline.sheets.table import Column, Table


@dataclass(frozen=True)
class Roles:
    results: list[Column]
    inputs: dict[Column, Shaping]
    remarks: dict[str, str]  #: By label: why a column is left out, or why an input is in doubt.
    states: States


def assign_roles(table: Table, wishes: Wishes, show_progress: bool) -> Roles:
    shapings: dict[Column, Shaping] = defaultdict(Shaping)
    for part, values in wishes.shapings.items():
        for reference, value in values.items():
            setattr(shapings[table.find(reference)], part, value)
    goals = list(dict.fromkeys(map(table.find, wishes.goal_columns)))
    chosen = {*shapings, *(c for names in wishes.sums for c in table.find_all(*names))}
    chosen |= {each[0] for each in map(table.find_all, wishes.inputs) if len(each) == 1}
    if not (results := [column for column in goals if column not in chosen]):
        raise TableError(
            f"Column {goals[0].label!r} is not an input: at least one objective or limit must be "
            "measured. To bound a result, give it a limit."
        )
    for column in (column for column in goals if column in chosen):
        warn(f"{column.title} is an input as well as a goal, so it is chosen and not measured.")

    states = read_states(table, results, wishes.among_blank)
    named, ignored = (
        set(table.find_all(*wishes.inputs)) - set(goals),
        table.find_all(*wishes.ignore),
    )
    remarks, found, inputs = {}, {}, []
    for column in progress(table.columns, "Reading columns", show_progress):
        if column in results:
            continue
        if column in ignored or (named and column not in {*named, *goals}):
            if column in shapings:
                raise TableError(f"Column {column.label!r} has a range, but is not an input.")
            remarks[column.label] = "ignored" if column in ignored else "not named by --input"
        elif column not in named | chosen and (why := _why_not_an_input(table, column, states)):
            found[column] = Finding(why)
        else:
            inputs.append(column)
    done = rows_in(states, State.DONE)
    found |= findings(table, inputs, set(inputs) - named - chosen, results, done)
    for column, (why, is_sure, _) in sorted(found.items(), key=lambda item: item[0].position):
        if is_sure:
            remark = f"{why}, so it is not an input. If it is one, {columns.option(column)}."
        else:
            remark = (
                f'{why}, but is read as an input. If it is none, give --ignore "{column.label}".'
            )
        remarks[column.label] = remark
        warn(f"{column.title} {remark}")
    for result in results:  # A formula's 0, saved as text, where its readings are still missing.
        if readings := [c for c, each in found.items() if each.is_sure and each.result is result]:
            unread = (row for row in done if all(c.cells[row] is None for c in readings))
            states |= {row: State.BLANK for row in unread if result.is_zero(row)}
    kept = {c: shapings[c] for c in inputs if not (c in found and found[c].is_sure)}
    states = with_all_inputs(states, {c: shaping.takes_labels(c) for c, shaping in kept.items()})
    return Roles(results, kept, remarks, settled(states, wishes.among_blank))


def _why_not_an_input(table: Table, column: Column, states: States) -> str | None:
    done = rows_in(states, State.DONE)
    why, others = columns.why_not_an_input(table, column, done), states.keys() - done
    if why or any(column.cells[row] is not None for row in others):
        return why
    n_planned = sum(2 * table.n_filled(row) >= table.width for row in others)
    return (
        "is blank in every row that has no result, like a result itself" if n_planned > 1 else None
    )
