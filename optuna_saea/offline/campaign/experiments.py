"""From a table to a campaign: its goals, its region, and each row's inputs and results."""

from typing import Any

import numpy as np
import pandas as pd
from optuna.distributions import BaseDistribution

from optuna_saea.offline.campaign.goals import Goals, Limit, Objective
from optuna_saea.offline.campaign.inputs import Shaping, check_scale, read_input
from optuna_saea.offline.campaign.record import Campaign
from optuna_saea.offline.campaign.region import Numbers, Region, Sum
from optuna_saea.offline.campaign.relations import find_links
from optuna_saea.offline.campaign.roles import Roles, assign_roles, rows_in
from optuna_saea.offline.campaign.sums import OFF_TOTAL, find_sums
from optuna_saea.offline.campaign.wishes import Wishes
from optuna_saea.offline.errors import TableError, listing, progress, repeated, rows_named, warn
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import State
from optuna_saea.offline.sheets.quantities import numbers_at, read_quantity
from optuna_saea.offline.sheets.table import Column, Table

#: A row's number, state, inputs and results.
Experiment = tuple[int, State, dict[str, Any], dict[str, float]]


def read_experiments(
    table: Table, wishes: Wishes, show_progress: bool
) -> tuple[Campaign, dict[str, BaseDistribution], list[Experiment]]:
    """With the distributions for `study.ask`."""
    roles = assign_roles(table, wishes, show_progress)
    rows, done = list(roles.states), rows_in(roles.states, State.DONE)
    ranging, inputs, values = rows_in(roles.states, State.DONE, State.BLANK), {}, {}
    for column, shaping in progress(roles.inputs.items(), "Reading inputs", show_progress):
        cells = dict.fromkeys(column.at(rows))
        spanning = cells if len(ranging) == len(rows) else dict.fromkeys(column.at(ranging))
        inputs[column.label] = own = read_input(table, column, shaping, cells, spanning)
        values[column.label] = list(map(own.values.__getitem__, column.at(rows)))
    if all(each.covering.single() for each in inputs.values()):
        raise TableError("No input column has more than one value, so there is nothing to choose.")
    region = Region({label: each.allowed for label, each in inputs.items()})
    goals = _goals(table, wishes, roles, region)
    measured = {c: read_quantity(table, c, dict.fromkeys(c.at(done))) for c in roles.results}
    for reference, given in ({r: [v] for r, v in wishes.targets.items()} | wishes.limits).items():
        if (column := table.find(reference)) in measured:
            check_scale(column, measured[column], given)
    frame = pd.DataFrame(values, rows, dtype=object)
    params = frame.to_dict("index")
    results = {row: {c.label: q.values[c.cells[row]] for c, q in measured.items()} for row in done}

    region.sums.extend(_sums(table, wishes, roles, region))
    if not wishes.among_blank:
        shaped = [column.label for column, shaping in roles.inputs.items() if shaping != Shaping()]
        region.links.update(find_links(frame, done, region, shaped))
    for column in (column for column in roles.inputs if column.label in region.links):
        leader = region.links[column.label].leader
        remark = f"goes with {leader!r} in every row, and will in proposals. To vary it freely, "
        roles.remarks[column.label] = f"{remark}{columns.option(column)}."
        warn(f"{column.title} {roles.remarks[column.label]}")
    listed = {row: params[row] for row in rows_in(roles.states, State.BLANK)}
    candidates = _candidates(listed, region) if wishes.among_blank else None
    covering = {label: each.covering for label, each in inputs.items()}
    return (
        Campaign(goals, region, covering, candidates, roles.remarks),
        {label: each.distribution for label, each in inputs.items()},
        [(r, roles.states[r], params[r], results.get(r, {})) for r in rows if r not in listed],
    )


def _goals(table: Table, wishes: Wishes, roles: Roles, region: Region) -> Goals:
    def label(reference: str) -> str:
        column = table.find(reference)
        if column in roles.results or isinstance(region.inputs.get(column.label), Numbers):
            return column.label
        raise TableError(f"{column.title} is a goal, so it must hold numbers and not be ignored.")

    objectives = [
        *(Objective(label(reference)) for reference in wishes.minimize),
        *(Objective(label(reference), maximize=True) for reference in wishes.maximize),
        *(Objective(label(reference), target=value) for reference, value in wishes.targets.items()),
    ]
    limits = [Limit(label(reference), *bounds) for reference, bounds in wishes.limits.items()]
    for kind, goals in (("an objective", objectives), ("a limit", limits)):
        for name in repeated(each.column for each in goals):
            raise TableError(f"Column {name!r} is given as {kind} twice.")
    return Goals(objectives, limits, [column.label for column in roles.results])


def _sums(table: Table, wishes: Wishes, roles: Roles, region: Region) -> list[Sum]:
    """Ignored columns count too, since a share stays one."""
    done, numbers = rows_in(roles.states, State.DONE), {}
    for column in table.columns:
        own = region.inputs.get(column.label)
        is_spare = not (own or column.is_aside or columns.is_our_output(table, column.name))
        if is_spare or isinstance(own, Numbers):
            numbers[column] = numbers_at(table, column, done)
    numbers = {column: own for column, own in numbers.items() if np.isnan(own).mean() < 0.5}
    groups = [(table.find_all(*names), total, True) for names, total in wishes.sums.items()]
    stated = [column for shares, _, _ in groups for column in shares]
    for column in repeated(stated):
        raise TableError(f"Column {column.label!r} is in a sum twice. Each share has one sum.")
    for column in (column for column in stated if column not in numbers):
        raise TableError(f"{column.title} is in a sum, so it must hold numbers.")
    free = [column for column in numbers if column not in stated]
    if wishes.find_sums and len(free) > 1:
        values = np.column_stack([numbers[column] for column in free])
        highs = {c: getattr(region.inputs.get(c.label), "high", 0) for c in free}
        unused = {column: high for column, high in highs.items() if not numbers[column].any()}
        for places, total in find_sums(values[~np.isnan(values).any(axis=1)]):
            groups.append((_with_unused([free[at] for at in places], unused, total), total, False))
    kept = []
    for shares, total, is_stated in groups:
        labels = [column.label for column in shares]
        if len(shares) < 2:
            raise TableError(f"A sum needs at least two columns, but has {listing(labels)}.")
        if inputs := [label for label in labels if label in region.inputs]:
            kept.append(Sum(inputs, total, [n for n in labels if n not in inputs], is_stated))
            if not region.can_keep(each := kept[-1]):
                advice = "" if is_stated else " Lift it by --no-found-sums (`find_sums=False`)."
                raise TableError(
                    f"The inputs' ranges and steps leave no way to keep {each}. Their upper ends "
                    f"add up to {sum(share.high for share in region.shares(each)):g}.{advice}"
                )
            misses = np.abs(sum(numbers[column] for column in shares) - total)
            if missed := np.array(done)[misses > OFF_TOTAL * total].tolist():
                rows = rows_named(missed)
                warn(f"{listing(labels)} do not add up to {total:g} in {rows}. Proposals will.")
    return kept


def _with_unused(shares: list[Column], unused: dict[Column, float], total: float) -> list[Column]:
    """A column of zeros among or beside the shares is one that no experiment has had yet, unless
    its upper end, in `unused`, is too small to matter."""
    positions = {column.position + side for column in shares for side in (-1, 1)}
    highs = {column: unused.pop(column) for column in list(unused) if column.position in positions}
    beside = [column for column, high in highs.items() if not 0 < high < OFF_TOTAL * total]
    return _with_unused(shares + beside, unused, total) if beside else shares


def _candidates(listed: dict[int, dict[str, Any]], region: Region) -> dict[int, list[Any]]:
    """A listed row runs as it stands, so only ranges and choices can rule it out."""
    ranges = Region(region.inputs)
    inside = {row: list(own.values()) for row, own in listed.items() if ranges.holds(own)}
    if not inside:
        raise TableError("No row without a result lies within the given ranges and choices.")
    if outside := listed.keys() - inside:
        warn(f"Outside the given ranges or choices, so not chosen among: {rows_named(outside)}.")
    return inside
