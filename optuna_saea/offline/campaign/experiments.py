"""From a table to a campaign: its goals, its region, and each row's inputs and results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_saea.offline.campaign import sums
from optuna_saea.offline.campaign.goals import Goals, Limit, Objective
from optuna_saea.offline.campaign.inputs import Input, check_scale, read_input
from optuna_saea.offline.campaign.record import Campaign
from optuna_saea.offline.campaign.region import Numbers, Region, Sum
from optuna_saea.offline.campaign.roles import Roles, assign_roles, find_shares
from optuna_saea.offline.campaign.wishes import Wishes
from optuna_saea.offline.errors import TableError, listing, quietly, rows_named, warn
from optuna_saea.offline.progress import progress
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import State
from optuna_saea.offline.sheets.quantities import read_quantity
from optuna_saea.offline.sheets.table import Column, Table


@dataclass(frozen=True)
class Experiment:
    row: int
    state: State
    params: dict[str, Any]
    results: dict[str, float]


@dataclass(frozen=True)
class Experiments:
    campaign: Campaign
    space: dict[str, BaseDistribution]
    rows: list[Experiment]


def read_experiments(table: Table, wishes: Wishes, show_progress: bool) -> Experiments:
    roles = assign_roles(table, wishes, show_progress)
    rows, done = list(roles.states), roles.rows(State.DONE)
    ranging, inputs = roles.rows(State.DONE, State.BLANK), {}
    for column, shaping in progress(roles.inputs.items(), "Reading inputs", show_progress):
        cells = dict.fromkeys(column.at(rows))
        spanning = cells if len(ranging) == len(rows) else dict.fromkeys(column.at(ranging))
        inputs[column] = read_input(table, column, shaping, cells, spanning)
    if all(each.covering.single() for each in inputs.values()):
        raise TableError("No input column has more than one value, so there is nothing to choose.")
    goals = _goals(table, wishes, roles, inputs)
    measured = {
        column: read_quantity(table, column, dict.fromkeys(column.at(done)))
        for column in roles.results
    }
    for reference, given in ({r: [v] for r, v in wishes.targets.items()} | wishes.limits).items():
        if (column := table.find(reference)) in measured:
            check_scale(column, measured[column], given)

    labels = [column.label for column in inputs]
    values = [map(each.values.__getitem__, column.at(rows)) for column, each in inputs.items()]
    experiments = [
        Experiment(
            row,
            state,
            dict(zip(labels, own, strict=True)),
            {c.label: q.values[c.cells[row]] for c, q in measured.items() if state is State.DONE},
        )
        for (row, state), own in zip(roles.states.items(), zip(*values, strict=True), strict=True)
    ]
    region = Region({c.label: each.allowed for c, each in inputs.items()}, [])
    region.sums.extend(_sums(table, wishes, roles, inputs))
    for each in region.sums:
        if not region.can_keep(each):
            most = sum(share.high for share in region.shares(each))
            advice = "" if each.stated else " To lift it, use --no-found-sums (`find_sums=False`)."
            raise TableError(
                f"The inputs' ranges and steps leave no way to keep {each}. Their upper ends add "
                f"up to {most:g}.{advice}"
            )
    listed = {each.row: each.params for each in experiments if each.state is State.BLANK}
    campaign = Campaign(
        goals,
        region,
        {column.label: each.covering for column, each in inputs.items()},
        _candidates(listed, region) if wishes.among_blank else None,
    )
    space = {column.label: each.distribution for column, each in inputs.items()}
    return Experiments(campaign, space, [e for e in experiments if e.state is not State.BLANK])


def _goals(table: Table, wishes: Wishes, roles: Roles, inputs: Mapping[Column, Input]) -> Goals:
    def label(reference: str) -> str:
        column = table.find(reference)
        is_number = column in inputs and isinstance(inputs[column].allowed, Numbers)
        if column not in roles.results and not is_number:
            raise TableError(
                f"{column.title} is a goal, so it must hold numbers and not be ignored."
            )
        return column.label

    objectives = [
        *(Objective(label(reference)) for reference in wishes.minimize),
        *(Objective(label(reference), maximize=True) for reference in wishes.maximize),
        *(Objective(label(reference), target=value) for reference, value in wishes.targets.items()),
    ]
    limits = [Limit(label(reference), *bounds) for reference, bounds in wishes.limits.items()]
    for kind, labels in (
        ("an objective", [each.column for each in objectives]),
        ("a limit", [each.column for each in limits]),
    ):
        if repeated := [name for name in labels if labels.count(name) > 1]:
            raise TableError(f"Column {repeated[0]!r} is given as {kind} twice.")
    return Goals(objectives, limits, [column.label for column in roles.results])


def _sums(table: Table, wishes: Wishes, roles: Roles, inputs: Mapping[Column, Input]) -> list[Sum]:
    done = roles.rows(State.DONE)
    numbers = _numeric_columns(table, done, inputs)
    groups = [(find_shares(table, names), total, True) for names, total in wishes.sums.items()]
    stated = [column for shares, _, _ in groups for column in shares]
    for column in stated:
        if stated.count(column) > 1:
            raise TableError(f"Column {column.label!r} is in a sum twice. Each share has one sum.")
        if column not in numbers:
            raise TableError(f"{column.title} is in a sum, so it must hold numbers.")
    free = [column for column in numbers if column not in stated]
    if wishes.find_sums and len(free) > 1:
        values = np.column_stack([numbers[column] for column in free])
        if len(values := values[~np.isnan(values).any(axis=1)]):
            unused = {column for column in free if not numbers[column].any()}
            for places, total in sums.find_sums(values):
                groups.append((_with_unused([free[at] for at in places], unused), total, False))
    kept = []
    for shares, total, is_stated in groups:
        labels = [column.label for column in shares]
        if len(shares) < 2:
            raise TableError(f"A sum needs at least two columns, but has {listing(labels)}.")
        if own := [column.label for column in shares if column in inputs]:
            kept.append(Sum(own, total, [label for label in labels if label not in own], is_stated))
            missed = np.abs(sum(numbers[column] for column in shares) - total) > sums.tolerance(
                total
            )
            if missed.any():
                rows = rows_named(np.array(done)[missed].tolist())
                warn(f"{listing(labels)} do not add up to {total:g} in {rows}. Proposals will.")
    return kept


def _with_unused(shares: list[Column], unused: set[Column]) -> list[Column]:
    """A column of zeros among or beside the shares is one that no experiment has had yet."""
    positions = {column.position + side for column in shares for side in (-1, 1)}
    beside = sorted((c for c in unused if c.position in positions), key=lambda c: c.position)
    unused.difference_update(beside)
    return _with_unused(shares + beside, unused) if beside else shares


def _numeric_columns(
    table: Table, rows: list[int], inputs: Mapping[Column, Input]
) -> dict[Column, np.ndarray]:
    """Also those that are ignored, since a share stays one. NaN where a cell is no number."""
    found = {}
    for column in table.columns:
        cells = column.at(rows)
        if column in inputs:
            if isinstance(inputs[column].allowed, Numbers):
                found[column] = np.array(list(map(inputs[column].values.__getitem__, cells)), float)
            continue
        usable = [cell for cell in cells if cell in column.numbers]
        if 2 * len(usable) > len(cells) and not columns.is_our_output(table, column.name):
            with quietly(TableError):  # A column that is not used may be written in any way.
                values = read_quantity(table, column, dict.fromkeys(usable)).values
                found[column] = np.array([values.get(cell, np.nan) for cell in cells])
    return found


def _candidates(listed: dict[int, dict[str, Any]], region: Region) -> dict[int, list[Any]]:
    """A listed row runs as it stands, so only ranges and choices can rule it out."""
    outside = [
        row
        for row, params in listed.items()
        if not all(own.holds(params[name]) for name, own in region.inputs.items())
    ]
    if len(outside) == len(listed):
        raise TableError("No row without a result lies within the given ranges and choices.")
    if outside:
        warn(f"Outside the given ranges or choices, so not chosen among: {rows_named(outside)}.")
    return {row: list(listed[row].values()) for row in sorted(listed.keys() - outside)}
