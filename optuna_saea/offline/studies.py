"""A table as an Optuna study, and the experiments to run next."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import (
    BaseDistribution,
    FloatDistribution,
    IntDistribution,
    distribution_to_json,
    json_to_distribution,
)
from optuna.study import StudyDirection
from tqdm import tqdm

from optuna_saea.checks import check_choice, check_int
from optuna_saea.offline.envelope import Envelope
from optuna_saea.offline.errors import TableError, listing, warn
from optuna_saea.offline.experiments import Range, read_experiments
from optuna_saea.offline.table import Source, read_table
from optuna_saea.samplers.surrogate import SurrogateSampler
from optuna_saea.study import backend
from optuna_saea.study.history import objective_names
from optuna_saea.study.notes import read_note
from optuna_saea.study.parameter import Numeric
from optuna_saea.study.reader import read_archive, todays_space
from optuna_saea.study.space import Space

_SPACE_KEY = "optuna_saea:search_space"


def study_from_table(
    table: Source,
    *,
    minimize: str | Sequence[str] = (),
    maximize: str | Sequence[str] = (),
    inputs: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    ranges: Mapping[str, Range] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sampler: optuna.samplers.BaseSampler | None = None,
    storage: str | optuna.storages.BaseStorage | None = None,
    study_name: str | None = None,
) -> optuna.Study:
    """A study with one completed trial for each row of a table.

    Columns are given as NAME, NAME@POSITION, NAME@GROUP, @POSITION or @GROUP, where a position
    counts from 1 and a group is any part of the header above the name.

    Args:
        table: A DataFrame, or the path of a CSV, TSV or xlsx file.
        minimize: Objective columns. These come first in the study's values.
        maximize: Objective columns.
        inputs: The only columns to use as parameters. By default, all others that fit.
        ignore: Columns that are not parameters.
        ranges: For any input, (low, high), an Optuna distribution, "float", "int" or
            "categorical". By default an input keeps to what the table holds.
        sheet: A workbook's sheet, by name or counted from 1.
        encoding: Of a text file that is neither Unicode nor Windows-1252.
        decimal: "." or ",", for a table whose numbers leave it open.
        sampler: Defaults to `SurrogateSampler()`.
        storage: As in `optuna.create_study`.
        study_name: As in `optuna.create_study`.

    Raises:
        TableError: The table is unreadable or ambiguous. What is left out gives a `TableWarning`.
    """
    minimize, maximize = _references("minimize", minimize), _references("maximize", maximize)
    if not minimize and not maximize:
        raise TableError("Name at least one column to minimize or maximize.")
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    experiments = read_experiments(
        read_table(table, minimize + maximize, sheet, encoding),
        minimize + maximize,
        _references("inputs", inputs),
        _references("ignore", ignore),
        ranges or {},
        decimal,
    )
    space = experiments.space
    covering = {name: _covering(space[name], values) for name, values in experiments.inputs.items()}
    outside: list[optuna.trial.FrozenTrial] = []
    inside: list[optuna.trial.FrozenTrial] = []
    for index, row in enumerate(experiments.rows):
        params = {name: values[index] for name, values in experiments.inputs.items()}
        fits = covering == space or all(backend.contains(space[n], v) for n, v in params.items())
        trial = optuna.create_trial(
            params=params,
            distributions=space if fits else covering,
            values=[values[index] for values in experiments.objectives.values()],
            user_attrs={"row": row},
        )
        (inside if fits else outside).append(trial)

    study = optuna.create_study(
        directions=[StudyDirection.MINIMIZE] * len(minimize)
        + [StudyDirection.MAXIMIZE] * len(maximize),
        sampler=sampler or SurrogateSampler(),
        storage=storage,
        study_name=study_name,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        study.set_metric_names(list(experiments.objectives))
    study.set_user_attr(_SPACE_KEY, [[name, distribution_to_json(d)] for name, d in space.items()])
    study.add_trials(outside + inside)  # In this order, samplers see ranges that were narrowed.
    return study


def search_space(study: optuna.Study) -> dict[str, BaseDistribution]:
    """The distributions to give to `study.ask`: a table's, or else those of the study's trials."""
    if stored := study.user_attrs.get(_SPACE_KEY):
        return {name: json_to_distribution(text) for name, text in stored}
    return todays_space(study)


def suggest(study: optuna.Study, n: int = 1, *, show_progress_bar: bool = False) -> pd.DataFrame:
    """Ask the study's sampler for `n` experiments, with predictions where it made them.

    The index holds the numbers of the new, running trials, for `study.tell`.
    """
    n, space, rows = check_int("n", n, 1), search_space(study), {}
    if not space:
        raise TableError("The study has no parameters to suggest.")
    _warn_of_tied_inputs(study, Space(space))
    for _ in tqdm(range(n), "Suggesting", disable=not show_progress_bar, delay=1):
        trial = study.ask(space)
        rows[trial.number] = trial.params
    names = [f"predicted {name}" for name in objective_names(study)]
    for frozen in backend.all_trials(study):
        if frozen.number in rows and (note := read_note(frozen)) and note.predicted:
            rows[frozen.number] |= dict(zip(names, note.predicted, strict=True))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("trial")


def _warn_of_tied_inputs(study: optuna.Study, space: Space) -> None:
    archive = read_archive(study, space, np.random.default_rng(0))
    if len(archive.numbers) and (tied := Envelope(archive).tied_columns):
        warn(
            f"Inputs {listing([space.names[column] for column in tied])} move together in the "
            "data, but suggestions vary them freely. Ignore any that follow from the others."
        )


def _references(argument: str, value: str | Sequence[str]) -> list[str]:
    references = [value] if isinstance(value, str) else value
    if not isinstance(references, Sequence) or not all(isinstance(r, str) for r in references):
        raise TypeError(
            f"`{argument}` must be a column's name or a list of names, but got {value!r}."
        )
    return list(references)


def _covering(distribution: BaseDistribution, values: list[Any]) -> BaseDistribution:
    """Optuna refuses a trial outside its own distribution."""
    if not isinstance(distribution, Numeric) or all(
        backend.contains(distribution, v) for v in values
    ):
        return distribution
    kind: Any = IntDistribution if isinstance(distribution, IntDistribution) else FloatDistribution
    return kind(min(distribution.low, *values), max(distribution.high, *values), distribution.log)
