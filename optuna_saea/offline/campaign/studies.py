"""A table as an Optuna study."""

from collections.abc import Mapping, Sequence
from typing import Any

import optuna
from optuna.trial import TrialState

from optuna_saea.offline.campaign import wishes as given
from optuna_saea.offline.campaign.experiments import read_experiments
from optuna_saea.offline.campaign.record import RESULTS, ROW
from optuna_saea.offline.campaign.trials import add_trial, new_study
from optuna_saea.offline.campaign.wishes import Bounds, Range, Wishes
from optuna_saea.offline.errors import progress, warn
from optuna_saea.offline.sheets.cells import State
from optuna_saea.offline.sheets.layout import Source, read_table
from optuna_saea.samplers.surrogate import SurrogateSampler

_STATES = {State.DONE: TrialState.COMPLETE, State.FAILED: TrialState.FAIL}


def study_from_table(
    table: Source,
    *,
    minimize: str | Sequence[str] = (),
    maximize: str | Sequence[str] = (),
    targets: Mapping[str, float] | None = None,
    limits: Mapping[str, Bounds] | None = None,
    inputs: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    ranges: Mapping[str, Range] | None = None,
    steps: Mapping[str, float] | None = None,
    log: str | Sequence[str] = (),
    choices: Mapping[str, Sequence[Any]] | None = None,
    sums: Mapping[tuple[str, ...], float] | None = None,
    find_sums: bool = True,
    among_blank: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sampler: optuna.samplers.BaseSampler | None = None,
    storage: str | optuna.storages.BaseStorage | None = None,
    study_name: str | None = None,
    show_progress_bar: bool = False,
) -> optuna.Study:
    """A study with one trial for each row of a table: complete, running or failed.

    Columns are given as NAME, NAME@POSITION, NAME@GROUP, @POSITION or @GROUP, where a position
    counts from 1 and a group is any part of the header above the name.

    Args:
        table: A DataFrame, or the path of a CSV, TSV or xlsx file.
        minimize: Objective columns. These come first in the study's values.
        maximize: Objective columns.
        targets: Objectives of being near a value. They come last, as the distance from it.
        limits: (low, high) that a result must keep to. Either may be None.
        inputs: The only columns to use as parameters. By default, all others that fit. An
            objective is an input too if it is named here, shaped below, or in a sum.
        ignore: Columns that are not parameters.
        ranges: For any input, (low, high), an Optuna distribution, "float", "int" or
            "categorical". By default an input keeps to what the table holds.
        steps: The grids of inputs. By default proposals have their column's precision.
        log: Inputs to search on a log scale.
        choices: The only values to propose for an input. They may be new.
        sums: Totals that proposals keep, such as `{("A", "B", "C"): 100}`.
        find_sums: Whether proposals also keep the sums that the table's rows keep.
        among_blank: Take the rows with no result as the list to choose from, not as running.
        sheet: A workbook's sheet, by name or counted from 1.
        encoding: Of a text file that is neither Unicode nor Windows-1252.
        decimal: "." or ",", for a table whose numbers leave it open.
        sampler: Defaults to `SurrogateSampler()`.
        storage: As in `optuna.create_study`.
        study_name: As in `optuna.create_study`.
        show_progress_bar: Show one while a large table is read.

    Raises:
        TableError: The table is unreadable or ambiguous. What is left out gives a `TableWarning`.
    """
    wishes = Wishes(
        minimize=given.references("minimize", minimize),
        maximize=given.references("maximize", maximize),
        targets=given.by_column("targets", targets, given.finite),
        limits=given.by_column("limits", limits, given.open_bounds),
        inputs=given.references("inputs", inputs),
        ignore=given.references("ignore", ignore),
        shapings={
            "range": given.by_column("ranges", ranges, lambda _, value: value),
            "step": given.by_column("steps", steps, given.positive),
            "log": dict.fromkeys(given.references("log", log), True),
            "choices": given.by_column("choices", choices, given.some_choices),
        },
        sums=given.by_column("sums", sums, given.positive),
        find_sums=find_sums,
        among_blank=among_blank,
    )
    opening = {"sheet": sheet, "encoding": encoding, "show_progress": show_progress_bar}
    found = read_table(table, wishes.goal_columns, decimal, **opening)
    campaign, space, experiments = read_experiments(found, wishes, show_progress_bar)
    goals, sampler = campaign.goals, sampler or SurrogateSampler()
    maximized = {each.name: each.maximize for each in goals.objectives}
    study = new_study(maximized, sampler=sampler, storage=storage, study_name=study_name)
    campaign.store(study, space)
    for row, state, params, results in progress(experiments, "Adding trials", show_progress_bar):
        fields: dict[str, Any] = {"user_attrs": {ROW: row}}
        if state is State.DONE:
            outcomes = params | results
            fields["values"] = [objective.value(outcomes) for objective in goals.objectives]
            fields["constraints"] = goals.constraints(outcomes)
            if goals.limits or any(objective.target is not None for objective in goals.objectives):
                fields["user_attrs"][RESULTS] = results
        own = _STATES.get(state, TrialState.RUNNING)
        add_trial(study, params, campaign.covering, own, **fields)
    if all(goals.violation(params | results) for _, _, params, results in experiments if results):
        warn("No experiment keeps to the limits yet, so the search is first for one that does.")
    return study
